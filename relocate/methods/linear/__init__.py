"""Geiger's method, alone or relative to a master event."""
