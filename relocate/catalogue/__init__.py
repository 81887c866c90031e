"""Bulletins of any size: read once onto the disk, worked through in chunks, and resumable."""
