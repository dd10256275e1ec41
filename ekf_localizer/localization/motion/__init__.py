"""The vehicle's own motion, from its speed and yaw rate."""
