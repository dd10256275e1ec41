"""Quaternions, Euler angles and rotation matrices: the one module that converts between them.

tf_transformations does it where it works. It is not on PyPI, and Ubuntu's breaks under numpy 2, so there are closed
forms too. A yaw is needed for every message, and always takes the closed form.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ekf_localizer.estimation.geometry import Array


@cache
def library() -> Any:
    """tf_transformations, or None."""
    try:
        return importlib.import_module('tf_transformations')
    except (ImportError, AttributeError):  # the second is transforms3d asking numpy 2 for what it has dropped
        return None


def is_rotation(quaternion: Sequence[float]) -> bool:
    return 0.5 < math.hypot(*quaternion) < 2.0


def yaw_of(quaternion: Sequence[float]) -> float:
    x, y, z, w = quaternion
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def quaternion_of_yaw(yaw: float) -> tuple[float, float, float, float]:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def matrix_of_quaternion(quaternion: Sequence[float]) -> Array:
    x, y, z, w = np.array(quaternion) / math.hypot(*quaternion)
    if library():
        return library().quaternion_matrix([x, y, z, w])[:3, :3]
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


def matrix_of_euler(roll: float, pitch: float, yaw: float) -> Array:
    if library():
        return library().euler_matrix(roll, pitch, yaw)[:3, :3]
    about_x, about_y, about_z = (
        matrix_of_quaternion([*(math.sin(angle / 2) * axis), math.cos(angle / 2)])
        for angle, axis in zip((roll, pitch, yaw), np.eye(3))
    )
    return about_z @ about_y @ about_x


def euler_of_matrix(matrix: Array) -> tuple[float, float, float]:
    """Roll, pitch and yaw about fixed axes, as in REP 103."""
    if library():
        return library().euler_from_matrix(matrix)
    level = math.hypot(matrix[0, 0], matrix[1, 0])
    pitch = math.atan2(-matrix[2, 0], level)
    if level < 1e-9:
        return math.atan2(-matrix[1, 2], matrix[1, 1]), pitch, 0.0
    return math.atan2(matrix[2, 1], matrix[2, 2]), pitch, math.atan2(matrix[1, 0], matrix[0, 0])
