"""First-arrival times on a grid, by fast marching."""
