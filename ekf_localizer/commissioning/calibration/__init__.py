"""The vehicle's geometry, timing and noise from one drive."""
