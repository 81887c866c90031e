"""Data of the built-in 1-D models."""
