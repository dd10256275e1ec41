"""The map of landmarks."""
