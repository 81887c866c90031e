"""Locating events together with the errors of their paths: HDC-RCA, and station terms."""
