"""The pose of a vehicle among mapped landmarks."""
