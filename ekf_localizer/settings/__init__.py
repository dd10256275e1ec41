"""Every parameter, defined once with its unit, range and description."""
