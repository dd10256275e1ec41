"""The last trusted pose, and where a vehicle that was there may be by now."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ekf_localizer.estimation.geometry import ORIGIN, Pose, between
from ekf_localizer.localization.hypotheses.hypothesis import agree
from ekf_localizer.localization.measurements import WRONG_START, Start
from ekf_localizer.localization.pose_filter import Belief, belief_at, moved_by, predict

SAVE_PERIOD = 5.0  # s
SAVED_STD = 0.1, 0.05  # m and rad of a tracked pose, with room for a nudge while the node was down
ODOMETRY_DRIFT = 0.05, 0.02  # m and rad for each metre driven meanwhile
LONGEST_DOWNTIME = 30.0  # s for which a vehicle is taken to have driven on, where there is no odometry to tell
NEAR_ORIGIN = 0.1  # m; odometry that has come back to there was restarted too
OTHER_START = 0.15  # the chance of each start but the likeliest


class SavedState(NamedTuple):
    stamp: float
    pose: Pose
    speed: float
    odometry: Pose | None  # the odometry's own pose at that time


def resumed_starts(saved: SavedState, stamp: float, odometry: Pose | None, given: Sequence[Start]) -> list[Start]:
    """Carried along the odometry, or left where it was, or back at the given start: the landmarks decide."""
    then = belief_at(saved.pose, *SAVED_STD)
    driven = abs(saved.speed) * (SAVE_PERIOD + min(max(stamp - saved.stamp, 0.0), LONGEST_DOWNTIME))
    beliefs = [predict(then, 0.0, 0.0, 0.0, driven**2, min(driven, 1.0) ** 2)]
    if odometry is not None and saved.odometry is not None:
        carried = _carried(then, between(saved.odometry, odometry))
        was_restarted = math.dist(odometry[:2], ORIGIN[:2]) < NEAR_ORIGIN < math.dist(saved.odometry[:2], ORIGIN[:2])
        beliefs = [*beliefs, carried] if was_restarted else [carried, _carried(then, odometry)]
    likeliest, *others = *beliefs, *(start.belief for start in given)
    rivals = [Start(OTHER_START, belief) for belief in others if not agree(likeliest, belief)]
    return [Start(1 - WRONG_START - OTHER_START * len(rivals), likeliest), *rivals]


def _carried(belief: Belief, motion: Pose) -> Belief:
    distance = math.hypot(motion[0], motion[1])
    slip, turn = (drift * distance for drift in ODOMETRY_DRIFT)
    # The heading's error grows on the way, and so has moved the vehicle by about half as much.
    return moved_by(belief, motion, 0.0, slip**2 + (turn * distance / 2) ** 2, min(turn, 1.0) ** 2)
