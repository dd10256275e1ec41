"""The last trusted pose, and where a vehicle that was there may be by now."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ekf_localizer.estimation.geometry import Pose, between
from ekf_localizer.localization.hypotheses.hypothesis import agree
from ekf_localizer.localization.measurements import WRONG_START, Start
from ekf_localizer.localization.motion.gaps import carried_by_odometry, was_restarted
from ekf_localizer.localization.pose_filter import belief_at, predict

SAVE_PERIOD = 5.0  # s
SAVED_STD = 0.1, 0.05  # m and rad of a tracked pose, with room for a nudge while the node was down
LONGEST_DOWNTIME = 30.0  # s for which a vehicle is taken to have driven on, where there is no odometry to tell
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
        carried = carried_by_odometry(then, between(saved.odometry, odometry))
        beliefs = (
            [*beliefs, carried]
            if was_restarted(saved.odometry, odometry)
            else [carried, carried_by_odometry(then, odometry)]
        )
    likeliest, *others = *beliefs, *(start.belief for start in given)
    rivals = [Start(OTHER_START, belief) for belief in others if not agree(likeliest, belief)]
    return [Start(1 - WRONG_START - OTHER_START * len(rivals), likeliest), *rivals]
