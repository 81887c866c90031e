"""The location methods, a folder for each. Their `settings` import nothing heavy, as `--help` is made from them."""
