"""Objects around a vehicle, from LiDAR and radar."""
