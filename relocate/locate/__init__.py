"""From a bulletin's rows to hypocentres: select arrivals, locate, assess."""
