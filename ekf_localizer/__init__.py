"""Landmark localizer and object tracker for ROS 2. The names in `__all__` are the public Python API."""

from ekf_localizer.estimation.filters import ExtendedKalmanFilter, KalmanFilter, UnscentedKalmanFilter

__all__ = ['ExtendedKalmanFilter', 'KalmanFilter', 'UnscentedKalmanFilter']
