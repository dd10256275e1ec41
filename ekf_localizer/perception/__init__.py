"""LiDAR points in, poles or objects out."""
