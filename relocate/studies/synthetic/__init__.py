"""Synthetic catalogues, for tests of the method and of the machine."""
