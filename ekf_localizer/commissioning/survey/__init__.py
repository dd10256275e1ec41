"""A map from one drive."""
