"""Features: whatever is detected, followed from scan to scan along the odometry. This needs no map and no pose."""
