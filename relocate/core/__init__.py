"""The types that every step shares. None of them opens a file."""
