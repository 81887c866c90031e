"""`relocate learn`: speeds, station terms and errors from a bulletin."""
