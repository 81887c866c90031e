"""From a `Bulletin` or `Result` to files."""
