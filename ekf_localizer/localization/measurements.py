"""What the localizer is told, and what it answers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from ekf_localizer.estimation.geometry import Pose, Twist, between, compose
from ekf_localizer.estimation.records import record
from ekf_localizer.localization.pose_filter import Belief, Innovation, SensorModel, moved_by
from ekf_localizer.perception.poles import Pole

TRACKING, DEAD_RECKONING, LOST, INITIALIZING = 'tracking', 'dead_reckoning', 'lost', 'initializing'
STATUSES = (TRACKING, DEAD_RECKONING, LOST, INITIALIZING)
WRONG_START = 0.1  # the chance that a given pose is nowhere near the truth
Detection: TypeAlias = tuple[float, float]  # range, bearing


class WheelSample(NamedTuple):
    stamp: float
    speed: float
    yaw_rate: float | None
    sideways: float = 0.0
    origin: complex = 0j  # the point on the vehicle whose speeds these are


class Bridge(NamedTuple):
    """How the odometry's pose has moved since the last WheelSample, which was long ago. The next one follows."""

    stamp: float
    motion: Pose
    origin: complex


class GyroSample(NamedTuple):
    stamp: float
    yaw_rate: float


class Observation(NamedTuple):
    """The landmarks seen in one scan. Bearings are from the sensor's origin, along base_link's axes."""

    stamp: float
    poles: list[Pole]
    sensor_x: float
    sensor_y: float
    sensor: int = 0  # a number for each LiDAR
    sweep_time: float = 0.0  # of a scan whose beams may be listed against their order in time


class Sightlines(NamedTuple):
    """How far the sensor could see. It follows a scan about twice a second."""

    stamp: float
    ranges: Sequence[float]  # in equal steps of bearing, from 0; none where the sensor sends only detections


class Start(NamedTuple):
    """A pose that the vehicle may be in. What the starts' chances leave over is the chance that it is elsewhere."""

    chance: float
    belief: Belief


def given_start(belief: Belief) -> tuple[Start]:
    """The user's word for the pose. It is beyond doubt only if it is said to be exact."""
    return (Start(1 - WRONG_START if belief.position_variance else 1.0, belief),)


class PoseReset(NamedTuple):
    stamp: float
    starts: Sequence[Start]  # none forgets the pose


Measurement: TypeAlias = WheelSample | Bridge | GyroSample | Observation | Sightlines | PoseReset


class Estimate(NamedTuple):
    stamp: float
    belief: Belief
    speed: float
    yaw_rate: float
    status: str
    sideways: float = 0.0

    @property
    def twist(self) -> Twist:
        return self.speed, self.sideways, self.yaw_rate


class Match(NamedTuple):
    detection: int
    landmark: int
    innovation: Innovation


class ScanResult(NamedTuple):
    """What the published hypothesis made of a scan."""

    stamp: float
    detections: list[Detection]  # de-skewed
    sensor: SensorModel
    prior: Belief | None
    posterior: Belief | None
    matches: Sequence[Match]
    ambiguous: int  # detections that fit another landmark nearly as well


class Roll(NamedTuple):
    """A roll call of the landmarks, from one Sightlines to the next."""

    expected: frozenset[int]
    seen: frozenset[int]
    knows_obstacles: bool


class DeadReckoning(NamedTuple):
    """The pose by motion alone, with the variance gathered on the way: differences between two are meaningful."""

    pose: Pose
    position_variance: float
    yaw_variance: float

    def after(self, leg: Belief) -> DeadReckoning:
        pose, position_variance, yaw_variance = self
        moved = compose(pose, leg.pose), position_variance + leg.position_variance / 2, yaw_variance + leg.var_yaw
        return record(DeadReckoning, moved)

    def carry(self, belief: Belief, later: DeadReckoning) -> Belief:
        """A belief of this moment, predicted to a later one."""
        slip, turned = later.position_variance - self.position_variance, later.yaw_variance - self.yaw_variance
        return moved_by(belief, between(self.pose, later.pose), 0.0, max(slip, 0.0), max(turned, 0.0))
