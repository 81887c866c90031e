"""Earth models: a 1-D reference, 3-D volumes, a crust and topography."""
