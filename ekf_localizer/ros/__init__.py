"""The nodes, the bag player and the launch helpers."""
