"""What a calibration fits: the vehicle's geometry and timing, and its noise."""

from __future__ import annotations

import math
from typing import NamedTuple

from ekf_localizer.localization.pose_filter import SensorModel
from ekf_localizer.settings.localizer import LocalizerSettings


class Geometry(NamedTuple):
    """The mount's yaw, the time offset and the range bias are on top of those that the drive was read with."""

    mount_x: float
    mount_y: float
    mount_yaw: float
    time_offset: float
    range_bias: float
    speed_scale: float
    yaw_rate_scale: float
    gyro_bias: float
    yaw_rate_lag: float = 0.0  # behind the speed


# How far off an owner's values may be. Wide enough to leave the answer to the data.
GEOMETRY_DOUBT = Geometry(1.0, 1.0, 0.5, 0.3, 0.3, 0.5, 0.5, 0.1, 0.03)


class Noise(NamedTuple):
    speed_std: float
    slip_std: float
    position_drift: float
    gyro_std: float
    yaw_drift: float
    turn_drift: float
    range_std: float
    bearing_std: float

    @classmethod
    def of(cls, settings: LocalizerSettings) -> Noise:
        motion, landmarks = settings.motion, settings.landmarks
        return cls._make(getattr(motion if hasattr(motion, name) else landmarks, name) for name in cls._fields)

    def scaled(self, factor: float) -> Noise:
        return Noise._make(value * factor for value in self)

    def at_least(self, floor: Noise) -> Noise:
        return Noise(*map(max, self, floor))

    @property
    def sharpness(self) -> float:
        return -math.log(self.range_std * self.bearing_std)


def sensor_model(geometry: Geometry, noise: Noise) -> SensorModel:
    return SensorModel(geometry.mount_x, geometry.mount_y, noise.range_std**2, noise.bearing_std**2)
