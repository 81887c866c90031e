"""Locating events against each other: double difference, waveform correlation and cluster analysis."""
