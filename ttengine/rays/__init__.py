"""Travel times by tau-p in a 1-D model, and by bending those rays in a 3-D one."""
