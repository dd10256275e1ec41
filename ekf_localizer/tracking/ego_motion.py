"""The vehicle's motion in a frame of the tracker's own, which follows the odometry but not its jumps."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import NamedTuple

from ekf_localizer.estimation.geometry import ORIGIN, Pose, Twist, arc, between, compose, inverse

# A step of the pose that differs by more than this from what the twist explains is a correction, not motion.
JUMP_DISTANCE, JUMP_ANGLE, JUMP_SHARE = 0.01, 0.002, 0.1  # m, rad, and of the step itself
LOOSE = 20.0  # times those, where the twist is made from the pose


class EgoState(NamedTuple):
    pose: Pose  # in the tracker's frame
    twist: Twist
    frame_in_odometry: Pose  # the tracker's frame in the odometry's


STANDING = EgoState(ORIGIN, (0.0, 0.0, 0.0), ORIGIN)


class EgoMotion:
    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._stamps: list[float] = []
        self._states: list[EgoState] = []

    def add(self, stamp: float, reported: Pose | None, twist: Twist | None, trusts_pose: bool) -> None:
        """Either of the pose and the twist may be unusable. A sample that is not the newest adds nothing."""
        if not self._stamps:
            if reported is not None:
                self._append(stamp, EgoState(ORIGIN, twist or STANDING.twist, reported))
            return
        dt, last = stamp - self._stamps[-1], self._states[-1]
        if dt <= 0:
            return
        twist = twist or last.twist
        forward, sideways, yaw_rate = ((old + new) / 2 for old, new in zip(last.twist, twist))
        step, frame = arc(forward, sideways, yaw_rate, dt), last.frame_in_odometry
        if reported is not None:
            measured = between(compose(frame, last.pose), reported)
            step = measured if _agree(measured, step, LOOSE if trusts_pose else 1.0) else step
        pose = compose(last.pose, step)
        self._append(stamp, EgoState(pose, twist, compose(reported, inverse(pose)) if reported else frame))

    def at(self, stamp: float, timeout: float) -> EgoState | None:
        """None where no sample lies within `timeout`."""
        if not self._stamps:
            return None
        index = max(bisect_right(self._stamps, stamp) - 1, 0)
        age, state = stamp - self._stamps[index], self._states[index]
        if abs(age) > timeout:
            return None
        if age <= 0 or index + 1 == len(self._stamps):
            return state._replace(pose=compose(state.pose, arc(*state.twist, age)))
        share = age / (self._stamps[index + 1] - self._stamps[index])
        x, y, yaw = between(state.pose, self._states[index + 1].pose)
        return state._replace(pose=compose(state.pose, (share * x, share * y, share * yaw)))

    def _append(self, stamp: float, state: EgoState) -> None:
        self._stamps.append(stamp)
        self._states.append(state)
        if self._stamps[0] < stamp - 2 * self._memory:
            expired = bisect_right(self._stamps, stamp - self._memory) - 1
            del self._stamps[:expired], self._states[:expired]


def _agree(measured: Pose, expected: Pose, slack: float) -> bool:
    shift, turn = math.dist(measured[:2], expected[:2]) / slack, abs(measured[2] - expected[2]) / slack
    is_near = shift < JUMP_DISTANCE + JUMP_SHARE * math.hypot(*expected[:2])
    return is_near and turn < JUMP_ANGLE + JUMP_SHARE * abs(expected[2])
