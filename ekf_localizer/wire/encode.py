"""Serialized messages for what the nodes publish often."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.localization.measurements import Estimate
from ekf_localizer.localization.pose_filter import Belief
from ekf_localizer.wire.cdr import Writer
from ekf_localizer.wire.decode import FIELD_TYPES, Transform
from ekf_localizer.wire.rotations import quaternion_of_yaw

FIELD_CODES = {np.dtype('<' + kind): code for code, kind in FIELD_TYPES.items()}
# Height, roll and pitch are held at zero. Their variance is small but not zero, so that the matrix can be inverted.
HELD_VARIANCE = 1e-6


def _pose_with_covariance(writer: Writer, belief: Belief) -> Writer:
    x, y, yaw, var_x, var_y, var_yaw, cov_xy, cov_x_yaw, cov_y_yaw = belief
    covariance = _diagonal(var_x, var_y, var_yaw)
    covariance[1] = covariance[6] = cov_xy
    covariance[5] = covariance[30] = cov_x_yaw
    covariance[11] = covariance[31] = cov_y_yaw
    return writer.doubles(x, y, 0.0, *quaternion_of_yaw(yaw), *covariance)


def _diagonal(x: float, y: float, yaw: float) -> list[float]:
    covariance = [0.0] * 36
    covariance[::7] = x, y, HELD_VARIANCE, HELD_VARIANCE, HELD_VARIANCE, yaw
    return covariance


def pose(stamp: float, frame: str, belief: Belief) -> bytes:
    return _pose_with_covariance(Writer().header(stamp, frame), belief).done()


def odometry(estimate: Estimate, frame: str, child_frame: str, twist_variances: tuple[float, float, float]) -> bytes:
    writer = _pose_with_covariance(Writer().header(estimate.stamp, frame).text(child_frame), estimate.belief)
    twist = estimate.speed, estimate.sideways, 0.0, 0.0, 0.0, estimate.yaw_rate
    return writer.doubles(*twist, *_diagonal(*twist_variances)).done()


def bare_odometry(stamp: float, frame: str, child_frame: str, child_in_frame: Pose) -> bytes:
    """With a pose alone."""
    writer = Writer().header(stamp, frame).text(child_frame)
    return _pose_with_covariance(writer, Belief(*child_in_frame, *[0.0] * 6)).doubles(*[0.0] * 42).done()


def planar_transform(parent: str, child: str, child_in_parent: Pose) -> Transform:
    x, y, yaw = child_in_parent
    return Transform(parent, child, (x, y, 0.0), quaternion_of_yaw(yaw))


def transforms(stamp: float, links: Sequence[Transform]) -> bytes:
    return stamped_transforms([(stamp, link) for link in links])


def stamped_transforms(links: Sequence[tuple[float, Transform]]) -> bytes:
    writer = Writer().count(len(links))
    for stamp, link in links:
        writer.header(stamp, link.parent).text(link.child).doubles(*link.translation, *link.quaternion)
    return writer.done()


def point_cloud(stamp: float, frame: str, points: Array) -> bytes:
    """A PointCloud2 with the layout of a structured array."""
    fields = points.dtype.fields
    assert fields is not None
    writer = Writer().header(stamp, frame).numbers('3I', 4, 1, len(points), len(fields))
    for name, (kind, offset, *_) in fields.items():
        writer.text(name).numbers('IB3xI', 4, offset, FIELD_CODES[kind], 1)
    writer.numbers('B3x2I', 1, 0, points.itemsize, points.nbytes)
    return writer.blob(points.tobytes()).numbers('B', 1, 1).done()
