"""Survey, calibration and smoothing of a whole recorded drive."""
