"""One input topic: what it is, and what has come on it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ekf_localizer.errors import Rejected
from ekf_localizer.settings.common import TimingSettings

MOTION, GYRO, LIDAR, RADAR = 'odom', 'imu', 'lidar', 'radar'  # roles, named as their parameter groups are
SENSOR_ROLES = (MOTION, GYRO, LIDAR, RADAR)


class Port(NamedTuple):
    topic: str
    kind: str
    role: str
    other_kinds: tuple[str, ...] = ()  # that the topic may have instead

    @property
    def kinds(self) -> tuple[str, ...]:
        return self.kind, *self.other_kinds


class Input:
    def __init__(self, port: Port, timing: TimingSettings, handle: Callable[[float, bytes], None]) -> None:
        self.port = port
        self.kind = port.kind  # of the messages that come
        self.handle = handle
        self.leads = port.role == MOTION  # its stamps define the time
        self.time_offset, self.use_arrival_time = timing.time_offset, timing.use_arrival_time
        self.preferred: list[Input] = []  # others of the same role that win while they are alive
        self.received = self.used = self.repeats = 0
        self.drops: Counter[str] = Counter()
        self.advice: dict[str, str] = {}
        self.last_stamp = math.nan
        self.newest_admitted = -math.inf
        self.span = self.delay_sum = self.period = 0.0
        self.last_arrival, self.last_payload = 0.0, b''  # of the newest admitted

    def drop(self, why: Rejected) -> None:
        self.drops[why.reason] += 1
        self.advice[why.reason] = why.advice


class Message(NamedTuple):
    source: Input
    stamp: float
    payload: bytes
    arrival: float
