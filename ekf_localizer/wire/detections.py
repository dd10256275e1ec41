"""vision_msgs/Detection3DArray, as version 4 has it: that of Humble and of every release since."""

from __future__ import annotations

import numpy as np

from ekf_localizer import limits
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.wire import cdr, rotations
from ekf_localizer.wire.encode import HELD_VARIANCE

POSE_WITH_COVARIANCE = 43  # doubles
MOST_CLASSES = 2000
UNKNOWN_YAW_VARIANCE = 0.1  # rad²; a box's yaw is not filtered


def boxes(payload: bytes) -> Array:
    """Rows of x, y, z, length, width, height and yaw. Classes, scores and ids are passed over."""
    reader, found = cdr.Reader(payload), []
    reader.frame()
    count = reader.count()
    limits.check_count(count, limits.DETECTIONS, 'detections')
    for _ in range(count):
        reader.frame()
        classes = reader.count()
        limits.check_count(classes, MOST_CLASSES, 'classes')
        for _ in range(classes):
            reader.name()
            reader.array('f8', 1 + POSE_WITH_COVARIANCE)
        values = reader.numbers('10d', 8)
        reader.name()
        yaw = rotations.yaw_of(values[3:7]) if rotations.is_rotation(values[3:7]) else 0.0
        found.append((*values[:3], *values[7:], yaw))
    return np.reshape(found, (-1, 7))


def of_tracks(stamp: float, frame: str, tracks: Array) -> bytes:
    """Each box stands on z = 0. Its one class is "moving" or "standing"."""
    writer = cdr.Writer().header(stamp, frame).count(len(tracks))
    columns = ['id', 'moving', 'x', 'y', 'yaw', 'length', 'width', 'height', 'var_x', 'var_y', 'cov_xy']
    for identity, is_moving, x, y, yaw, length, width, height, var_x, var_y, cov_xy in tracks[columns].tolist():
        pose, covariance = (x, y, height / 2, *rotations.quaternion_of_yaw(yaw)), [0.0] * 36
        covariance[::7] = var_x, var_y, HELD_VARIANCE, HELD_VARIANCE, HELD_VARIANCE, UNKNOWN_YAW_VARIANCE
        covariance[1] = covariance[6] = cov_xy
        writer.header(stamp, frame).count(1).text('moving' if is_moving else 'standing')
        writer.doubles(1.0, *pose, *covariance, *pose, length, width, height).text(str(identity))
    return writer.done()
