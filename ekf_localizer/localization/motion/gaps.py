"""An odometry's pose goes on counting while its messages are lost, and so tells the motion across the gap."""

from __future__ import annotations

import cmath
import math

from ekf_localizer.estimation.geometry import Pose
from ekf_localizer.localization.hypotheses.hypothesis import agree
from ekf_localizer.localization.measurements import Bridge
from ekf_localizer.localization.pose_filter import Belief, moved_by

ACCELERATION, YAW_ACCELERATION = 2.0, 1.0  # m/s² and rad/s²; a ground vehicle seldom has more
ODOMETRY_DRIFT = 0.05, 0.02  # m and rad for each metre driven
TURN_DRIFT = 0.1  # rad for each radian turned
NEAR_ENOUGH = 1.0  # m, RMS
NEAR_ORIGIN = 0.1  # m; odometry that has come back to there was restarted


def was_restarted(before: Pose, after: Pose) -> bool:
    return math.hypot(*after[:2]) < NEAR_ORIGIN < math.hypot(*before[:2])


def is_plausible(motion: Pose, seconds: float, speeds: tuple[float, float]) -> bool:
    """Whether a vehicle with these speeds at either end could have moved so. A driver that stalls stops counting."""
    expected = sum(speeds) / 2 * seconds
    return abs(math.hypot(*motion[:2]) - expected) <= ACCELERATION * seconds**2 / 4 + 0.2 * expected


def drift_variances(motion: Pose) -> tuple[float, float]:
    """Of the position and of the heading, after a motion that only the odometry has measured."""
    distance = math.hypot(motion[0], motion[1])
    slip, turn = (drift * distance for drift in ODOMETRY_DRIFT)
    turn = math.hypot(turn, TURN_DRIFT * motion[2])
    # The heading's error grows on the way, and so has moved the vehicle by about half as much.
    return slip**2 + (turn * distance / 2) ** 2, min(turn, 1.0) ** 2


def carried_by_odometry(belief: Belief, motion: Pose) -> Belief:
    return moved_by(belief, motion, 0.0, *drift_variances(motion))


def across(belief: Belief, bridge: Bridge, speed_scale: float) -> Belief:
    x, y, turn = bridge.motion
    step = complex(x, y) * speed_scale + bridge.origin * (1 - cmath.rect(1.0, turn))
    return carried_by_odometry(belief, (step.real, step.imag, turn))


def is_as_good(present: Belief, bridged: Belief) -> bool:
    """After a short gap the filter is near enough. Starting again would only lose what it knows of the landmarks."""
    missed = math.dist(present.position, bridged.position) ** 2 + present.position_variance
    return agree(present, bridged) and missed < NEAR_ENOUGH**2
