"""Testing models against events whose hypocentres are known, after sections 8.5.1 and 8.5.2 of Amaru (2007)."""
