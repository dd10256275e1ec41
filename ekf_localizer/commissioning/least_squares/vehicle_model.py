"""What a calibration fits: the vehicle's geometry and timing, and its noise."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ekf_localizer.localization.pose_filter import SensorModel
from ekf_localizer.settings.localizer import LocalizerSettings


class Lidar(NamedTuple):
    """The yaw and the time offset are on top of those that the drive was read with."""

    mount_x: float
    mount_y: float
    mount_yaw: float = 0.0
    time_offset: float = 0.0


class Geometry(NamedTuple):
    """Each value has a name: its field's, and for a LiDAR's also the LiDAR's number, as in "mount_x:0"."""

    lidars: tuple[Lidar, ...]
    range_bias: float  # on top of that which the drive was read with
    speed_scale: float
    sideways_scale: float
    yaw_rate_scale: float
    gyro_bias: float
    yaw_rate_lag: float = 0.0  # behind the speed

    @property
    def values(self) -> dict[str, float]:
        own = {f'{kind}:{n}': value for n, lidar in enumerate(self.lidars) for kind, value in lidar._asdict().items()}
        return own | dict(zip(self._fields[1:], self[1:]))

    def with_values(self, changes: Mapping[str, float]) -> Geometry:
        values = self.values | dict(changes)
        lidars = (Lidar(*(values[f'{kind}:{n}'] for kind in Lidar._fields)) for n in range(len(self.lidars)))
        return Geometry(tuple(lidars), *(values[name] for name in self._fields[1:]))

    def names_of(self, kinds: Collection[str]) -> set[str]:
        return {name for name in self.values if kind_of(name) in kinds}


def kind_of(name: str) -> str:
    return name.partition(':')[0]


def by_kind(*values: float) -> dict[str, float]:
    """One for each field of a Lidar, and then of a Geometry."""
    return dict(zip((*Lidar._fields, *Geometry._fields[1:]), values, strict=True))


# How far off an owner's values may be. Wide enough to leave the answer to the data.
GEOMETRY_DOUBT = by_kind(1.0, 1.0, 0.5, 0.3, 0.3, 0.5, 0.5, 0.5, 0.1, 0.03)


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


def sensor_model(lidar: Lidar, noise: Noise) -> SensorModel:
    return SensorModel(lidar.mount_x, lidar.mount_y, noise.range_std**2, noise.bearing_std**2)
