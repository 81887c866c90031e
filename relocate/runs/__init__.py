"""Whole runs: in memory, or on the disk in chunks that can be resumed and sent to Dask."""
