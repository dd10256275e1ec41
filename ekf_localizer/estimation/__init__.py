"""Filters, geometry and time ordering that know nothing of vehicles or ROS."""
