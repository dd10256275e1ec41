"""What the localizer is told, and what it answers."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from ekf_localizer.estimation.geometry import Pose, between
from ekf_localizer.localization.pose_filter import Belief, moved_by
from ekf_localizer.perception.poles import Pole

TRACKING, DEAD_RECKONING, LOST, INITIALIZING = 'tracking', 'dead_reckoning', 'lost', 'initializing'
STATUSES = (TRACKING, DEAD_RECKONING, LOST, INITIALIZING)


class WheelSample(NamedTuple):
    stamp: float
    speed: float
    yaw_rate: float | None


class GyroSample(NamedTuple):
    stamp: float
    yaw_rate: float


class Observation(NamedTuple):
    """The landmarks seen in one scan. Bearings are from the sensor's origin, along base_link's axes."""

    stamp: float
    poles: list[Pole]
    sensor_x: float
    sensor_y: float


class PoseReset(NamedTuple):
    stamp: float
    belief: Belief | None  # None forgets the pose


Measurement: TypeAlias = WheelSample | GyroSample | Observation | PoseReset


class Estimate(NamedTuple):
    stamp: float
    belief: Belief
    speed: float
    yaw_rate: float
    status: str


class DeadReckoning(NamedTuple):
    """The pose by motion alone, with the variance gathered on the way: differences between two are meaningful."""

    pose: Pose
    position_variance: float
    yaw_variance: float

    def carry(self, belief: Belief, later: DeadReckoning) -> Belief:
        """A belief of this moment, predicted to a later one."""
        slip, turned = later.position_variance - self.position_variance, later.yaw_variance - self.yaw_variance
        return moved_by(belief, between(self.pose, later.pose), 0.0, max(slip, 0.0), max(turned, 0.0))
