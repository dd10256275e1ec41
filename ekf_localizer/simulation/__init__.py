"""A world of poles and movers, and the sensors that see it."""
