"""Which picks count: their stations, phase names, duplicates and outliers; and where an event starts."""
