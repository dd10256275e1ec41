"""A stepped clock moves the stamps and leaves the vehicle where it was. The engines' time runs on through it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from ekf_localizer.intake.inputs import Input, Message
from ekf_localizer.wire import cdr, decode, kinds

SMALLEST_STEP = 0.1  # s; anything less passes for jitter
FIRST_SECOND = 1.0  # s of a run, within which a recording that is played again begins
SPLICES = 30.0, 600.0  # s; a jump of such a size to before the run may be another part of the recording
CRAWL = 0.05  # m/s; anything slower may be the noise of a vehicle at rest
STEPS_KEPT = 1000
POSE_SLACK, TURN_SLACK, SPEED_SLACK = 0.1, 0.2, 0.5  # m, rad and s of driving between two odometry messages
Output = TypeVar('Output', bound=Any)  # a named tuple with a stamp


class Step(NamedTuple):
    since: float  # in the engines' time
    offset: float  # of header time from it, from then on


class TimeBase:
    """Header time and the engines' time, from one start of the clock to the next."""

    def __init__(self) -> None:
        self.offset, self.has_steps = 0.0, False
        self._steps: list[Step] = []

    def step(self, since: float, size: float) -> None:
        self.offset, self.has_steps = self.offset + size, True
        self._steps = [*self._steps[1 - STEPS_KEPT :], Step(since, self.offset)]

    def header_time(self, time: float) -> float:
        for since, offset in reversed(self._steps):
            if time > since:
                return time + offset
        return time

    def restamped(self, output: Output) -> Output:
        return output._replace(stamp=self.header_time(output.stamp)) if self._steps else output

    def engine_time(self, stamp: float, source: Input, oldest: float) -> float:
        """A message that was on its way during a step still has the old clock's stamp."""
        since = self._steps[-1].since
        before = stamp - (self._steps[-2].offset if len(self._steps) > 1 else 0.0)
        was_on_its_way = since > oldest and max(source.newest_admitted, oldest) < before <= since + SMALLEST_STEP
        return before if was_on_its_way else stamp - self.offset


def step_size(run: Sequence[Message], first_stamp: float, history_length: float) -> float | None:
    """By how much the clock was stepped before these messages of one input; None if the jump is of another kind.

    The others are a gap, a recording that starts again, and messages that are merely late or repeated.
    """
    first, last, source = run[0], run[-1], run[0].source
    jump = first.stamp - source.newest_admitted - source.period
    if not source.period or abs(jump) < SMALLEST_STEP:
        return None
    has_carried_on = _has_carried_on(first, jump)
    if jump > 0:
        # The recorder or the player waits out a gap, and not a step.
        pace = (last.arrival - first.arrival) / max(last.stamp - first.stamp, 1e-9)
        is_step = first.arrival - source.last_arrival < pace * jump / 4 if has_carried_on is None else has_carried_on
    elif first.stamp < first_stamp + FIRST_SECOND:
        is_step = bool(has_carried_on) and not SPLICES[0] < -jump < SPLICES[1]
    else:
        is_step = -jump > history_length if has_carried_on is None else has_carried_on
    return jump if is_step else None


def _has_carried_on(message: Message, jump: float) -> bool | None:
    """Whether the odometry's own pose went on by one period only. A vehicle at rest cannot tell."""
    source = message.source
    if source.port.kind != kinds.ODOMETRY:
        return None
    try:
        before, after = decode.odometry(source.last_payload), decode.odometry(message.payload)
    except cdr.MALFORMED:
        return None
    if before.pose is None or after.pose is None:
        return None
    speed, moved = math.hypot(before.forward, before.sideways), math.dist(before.pose[:2], after.pose[:2])
    miss, turned = abs(moved - speed * source.period), abs(math.remainder(after.pose[2] - before.pose[2], math.tau))
    if not moved:
        return None
    if miss > POSE_SLACK + SPEED_SLACK * speed or turned > TURN_SLACK + SPEED_SLACK * abs(before.yaw_rate):
        return False
    is_moving = speed > CRAWL and speed * abs(jump) > POSE_SLACK
    return miss < speed * abs(jump) / 4 if is_moving else None
