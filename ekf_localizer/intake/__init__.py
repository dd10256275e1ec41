"""Fields to measurements: the clock, the mounts and the sensors' checks."""
