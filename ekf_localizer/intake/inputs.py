"""One input: a topic, or one sensor's frame on it. What it is, and what has come on it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ekf_localizer.errors import Rejected
from ekf_localizer.settings.common import SensorsSettings, TimingSettings

MOTION, GYRO, LIDAR, RADAR = 'odom', 'imu', 'lidar', 'radar'  # roles, named as their parameter groups are
SENSOR_ROLES = (MOTION, GYRO, LIDAR, RADAR)


class Port(NamedTuple):
    topic: str
    kind: str
    role: str
    other_kinds: tuple[str, ...] = ()  # that the topic may have instead
    is_listed: bool = False  # in the parameters, as one of several

    @property
    def kinds(self) -> tuple[str, ...]:
        return self.kind, *self.other_kinds


def wrong_type(topic: str, kind: str, port: Port) -> str:
    return f'{topic} has the type {kind}, where {" or ".join(port.kinds)} is expected. Remap it, or convert it.'


Handler: TypeAlias = Callable[['Input', float, bytes], None]  # of a message's source, stamp and payload


class Input:
    def __init__(self, port: Port, timing: TimingSettings, handle: Handler) -> None:
        self.port = port
        self.kind = port.kind  # of the messages that come
        self.handle = handle
        self.leads = port.role == MOTION  # its stamps define the time
        self.time_offset, self.use_arrival_time = timing.time_offset, timing.use_arrival_time
        self.preferred: list[Input] = []  # others of the same role that win while they are alive
        self.frame: str | None = None  # of a LiDAR or a radar, once it has been heard
        self.number = 0  # among those
        self.reverse_sweep = False
        self.parent: Input | None = None  # of a further frame on the same topic
        self.lost = 0  # in transport
        self.received = self.used = self.repeats = 0
        self.drops: Counter[str] = Counter()
        self.advice: dict[str, str] = {}
        self.first_dropped: dict[str, float] = {}  # by reason, the stamp of the message before
        self.last_stamp = math.nan
        self.newest_admitted = -math.inf
        self.span = self.delay_sum = self.period = 0.0
        self.last_arrival, self.last_payload = 0.0, b''  # of the newest admitted

    def sibling(self, name: str) -> Input:
        other = Input(self.port._replace(topic=name), TimingSettings(), self.handle)
        other.kind, other.preferred, other.parent = self.kind, self.preferred, self
        return other

    def bind(self, frame: str, number: int, settings: SensorsSettings) -> None:
        own, self.frame, self.number = settings.of_frame(frame), frame, number
        self.time_offset, self.use_arrival_time = own.time_offset, own.use_arrival_time
        self.reverse_sweep = own.reverse_sweep

    def drop(self, why: Rejected) -> None:
        self.drops[why.reason] += 1
        self.advice[why.reason] = why.advice
        self.first_dropped.setdefault(why.reason, self.last_stamp)


class Message(NamedTuple):
    source: Input
    stamp: float
    payload: bytes
    arrival: float
