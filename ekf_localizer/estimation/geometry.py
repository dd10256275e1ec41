"""Poses in the plane, as (x, y, yaw)."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Pose: TypeAlias = tuple[float, float, float]
Twist: TypeAlias = tuple[float, float, float]  # forward, sideways, yaw rate
ORIGIN: Pose = (0.0, 0.0, 0.0)
CHI2_95 = {1: 3.841, 2: 5.991, 3: 7.815}  # by degrees of freedom


def wrap(angle: Any) -> Any:
    """An angle, or an array of them, brought into [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def sector_of(bearings: Array, count: int) -> Array:
    """Which of `count` equal sectors of the circle each bearing lies in."""
    return np.floor(bearings * (count / math.tau)).astype(np.intp) % count


def compose(parent: Pose, child: Pose) -> Pose:
    """`child`, given in the frame of `parent`, in the frame that `parent` is given in."""
    x, y, yaw = parent
    cos, sin = math.cos(yaw), math.sin(yaw)
    return x + cos * child[0] - sin * child[1], y + sin * child[0] + cos * child[1], wrap(yaw + child[2])


def between(start: Pose, end: Pose) -> Pose:
    """`end` in the frame of `start`."""
    cos, sin = math.cos(start[2]), math.sin(start[2])
    dx, dy = end[0] - start[0], end[1] - start[1]
    return cos * dx + sin * dy, cos * dy - sin * dx, wrap(end[2] - start[2])


def inverse(pose: Pose) -> Pose:
    return between(pose, ORIGIN)


def arc(forward: float, sideways: float, yaw_rate: float, seconds: float) -> Pose:
    """The motion of a body that holds this twist."""
    half_turn = yaw_rate * seconds / 2
    chord = seconds * (math.sin(half_turn) / half_turn if half_turn else 1.0)
    cos, sin = math.cos(half_turn) * chord, math.sin(half_turn) * chord
    return cos * forward - sin * sideways, sin * forward + cos * sideways, 2 * half_turn


def rotation(yaw: float) -> Array:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin], [sin, cos]])


def placed(pose: Pose, points: Array) -> Array:
    """Points (n × 2) given in the frame of `pose`, in the frame that `pose` is given in."""
    return points @ rotation(pose[2]).T + pose[:2]


def box_corners(x: float, y: float, yaw: float, length: float, width: float) -> Array:
    """Five, so that a line through them is closed."""
    return placed((x, y, yaw), np.array([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]]) * [length / 2, width / 2])


def ellipse(var_x: float, var_y: float, cov_xy: float) -> tuple[float, float, float]:
    """The half axes and the direction of the ellipse that holds 95% of a Gaussian."""
    middle, spread = (var_x + var_y) / 2, math.hypot((var_x - var_y) / 2, cov_xy)
    major, minor = (math.sqrt(CHI2_95[2] * max(middle + sign * spread, 0.0)) for sign in (1, -1))
    return major, minor, math.atan2(2 * cov_xy, var_x - var_y) / 2
