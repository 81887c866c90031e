"""Stores of travel-time grids, one for each station and phase."""
