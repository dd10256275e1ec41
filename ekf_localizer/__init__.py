"""Landmark localizer and object tracker for ROS 2. The names in `__all__` are the public Python API."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ekf_localizer.estimation.filters import ExtendedKalmanFilter, KalmanFilter, UnscentedKalmanFilter

__all__ = ['ExtendedKalmanFilter', 'KalmanFilter', 'UnscentedKalmanFilter']


def __getattr__(name: str) -> Any:
    # Lazy, so that the executables can set up signals and threads before numpy loads.
    if name not in __all__:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    from ekf_localizer.estimation import filters

    return getattr(filters, name)
