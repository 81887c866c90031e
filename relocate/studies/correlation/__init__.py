"""Differential times from waveforms: fetch, cut, match."""
