"""Serialized messages as drivers send them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.wire.cdr import Writer
from ekf_localizer.wire.rotations import quaternion_of_yaw

NO_COVARIANCE = (0.0,) * 36


def odometry(stamp: float, pose: Pose, speed: complex, yaw_rate: float, child: str = 'base_link') -> bytes:
    writer = Writer().header(stamp, 'odom').text(child).doubles(pose[0], pose[1], 0.0, *quaternion_of_yaw(pose[2]))
    return writer.doubles(*NO_COVARIANCE, speed.real, speed.imag, 0, 0, 0, yaw_rate, *NO_COVARIANCE).done()


def twist(stamp: float, speed: complex, yaw_rate: float = 0.0) -> bytes:
    return Writer().header(stamp, 'base_link').doubles(speed.real, speed.imag, 0, 0, 0, yaw_rate).done()


def imu(stamp: float, rates: Sequence[float], variance: float = 0.0) -> bytes:
    no_orientation = (0, 0, 0, 1, -1, *NO_COVARIANCE[:8])
    writer = Writer().header(stamp, 'imu_link').doubles(*no_orientation, *rates, variance, *NO_COVARIANCE[:8])
    return writer.doubles(0, 0, 9.81, *NO_COVARIANCE[:9]).done()


def scan(stamp: float, angles: Array, sweep_time: float, reach: float, ranges: Array, intensities: Array) -> bytes:
    geometry = angles[0], angles[-1], angles[1] - angles[0], sweep_time / len(angles), sweep_time, 0.05, reach
    writer = Writer().header(stamp, 'laser').numbers('7f', 4, *geometry)
    return writer.blob(np.asarray(ranges, '<f4').tobytes(), 4).blob(np.asarray(intensities, '<f4').tobytes(), 4).done()


def pose_array(stamp: float, places: Iterable[complex], frame: str = 'laser') -> bytes:
    listed = list(places)
    writer = Writer().header(stamp, frame).count(len(listed))
    for place in listed:
        writer.doubles(place.real, place.imag, 0, 0, 0, 0, 1)
    return writer.done()


def float_points(**columns: Array) -> Array:
    """A structured array for encode.point_cloud."""
    points = np.zeros(len(columns['x']), [(name, '<f4') for name in columns])
    for name, values in columns.items():
        points[name] = values
    return points
