"""Where on the map the things in view could be."""
