"""The one least-squares problem that the survey and the calibration both solve."""
