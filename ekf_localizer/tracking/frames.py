"""One sensor's detections at one instant, in the tracker's own frame: what each sensor means to a track."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array, wrap
from ekf_localizer.tracking import extent
from ekf_localizer.tracking.models import radar_model
from ekf_localizer.tracking.models.motion_model import Bank, MotionModel, unknown_velocity

LIDAR, RADAR = 0, 1
SENSOR_NAMES = ('lidar', 'radar')
NEW_SPEED_STD = 13.0  # m/s; an object that appears at 35 m/s is within the gate
RADAR_SPREAD = 0.35  # of its extent, by which returns scatter over an object
RADAR_VIEW = 2.0 * 20.0  # rad × m/s over which false returns are spread


def as_complex(pairs: Array) -> Array:
    """Of the first two columns."""
    return pairs[:, 0] + 1j * pairs[:, 1]


def as_pairs(places: Array) -> Array:
    return np.array([places.real, places.imag]).T.copy()


@dataclass(eq=False)
class _Frame:
    stamp: float
    z: Array
    R: Array
    origin: Array  # the sensor's px, py, vx, vy
    heading: float = 0.0  # the vehicle's
    source: int = 0  # a number for each sensor
    number: int = 0  # in the order of arrival
    indices: Array | None = None  # of the rows in the frame as it arrived, if some were joined since

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, _Frame) and (self.stamp, self.source) == (other.stamp, other.source)
        return is_alike and np.array_equal(self.z, other.z)  # type: ignore[attr-defined]

    @property
    def place(self) -> complex:
        return complex(self.origin[0], self.origin[1])

    @property
    def speed(self) -> float:
        return math.hypot(self.origin[2], self.origin[3])

    def visibility(self, places: Array, shapes: Array) -> Array:
        """The chance that nothing hides an object there."""
        return np.ones(len(places))


@dataclass(eq=False)
class PositionFrame(_Frame):
    """A detector's objects."""

    boxes: Array | None = None  # as shapes
    sensor = LIDAR

    @property
    def positions(self) -> Array:
        return self.z

    def view_volume(self, reach: float) -> float:
        return math.pi * max(reach, 5.0) ** 2

    def fit(self, x: Array, P: Array, shapes: Array) -> tuple[Array, Array]:
        """yᵀS⁻¹y and log det 2πS, for each track and detection."""
        dx, dy = self.z[:, 0] - x[:, :1], self.z[:, 1] - x[:, 1:2]
        xx, xy, yy = P[:, 0, :1] + self.R[0, 0], P[:, 0, 1:2], P[:, 1, 1:2] + self.R[0, 0]
        nis, determinant = kalman.planar_nis(dx, dy, xx, xy, yy)
        return nis, np.log(determinant * math.tau**2)

    def fuse(self, model: MotionModel, bank: Bank, shapes: Array, detections: Array) -> Bank:
        return model.fuse_positions(bank, self.z[detections], self.R)

    def start(self, model: MotionModel, detections: Array) -> Bank:
        return model.start(*unknown_velocity(self.z[detections], self.R[0, 0], NEW_SPEED_STD**2))

    def reshaped(self, shapes: Array, velocities: Array, detections: Array) -> tuple[Array, Array | None]:
        """The tracks' new shapes, and how far that moves their centres."""
        return shapes if self.boxes is None else extent.averaged(shapes, self.boxes[detections]), None


@dataclass(eq=False)
class RadarFrame(_Frame):
    """Rows of range, bearing along the tracker's axes, and range rate."""

    sensor = RADAR

    @cached_property
    def positions(self) -> Array:
        return radar_model.positions(self.z, self.origin)

    @cached_property
    def ground_rates(self) -> Array:
        """The range rates that a standing radar would measure."""
        return self.z[:, 2] + self.origin[2] * np.cos(self.z[:, 1]) + self.origin[3] * np.sin(self.z[:, 1])

    def view_volume(self, reach: float) -> float:
        return max(reach, 10.0) * RADAR_VIEW

    def fit(self, x: Array, P: Array, shapes: Array) -> tuple[Array, Array]:
        relative = x - self.origin
        expected = radar_model.measure(relative)
        H = radar_model.jacobian(relative, expected)
        inverse, determinant = kalman.inverted(kalman.propagate(P, H, self._noise(shapes, expected)))
        y = self.z - expected[:, None]
        y[..., 1] = wrap(y[..., 1])
        return np.einsum('tdi,tdi->td', y @ inverse, y), np.log(abs(determinant) * math.tau**3)[:, None]

    def fuse(self, model: MotionModel, bank: Bank, shapes: Array, detections: Array) -> Bank:
        z = self.z[detections]
        return model.fuse_radar(bank, z, self._noise(shapes, z), self.origin)

    def start(self, model: MotionModel, detections: Array) -> Bank:
        """A vague prior at the return, which the return itself then sharpens, in velocity too."""
        z = self.z[detections]
        vague = 25 * (self.R[0, 0] + z[:, 0] ** 2 * self.R[1, 1])
        x, P = unknown_velocity(self.positions[detections], vague, NEW_SPEED_STD**2)
        return model.fuse_radar(model.start(x, P), z, self.R, self.origin)

    def _noise(self, shapes: Array, z: Array) -> Array:
        if not np.count_nonzero(shapes):
            return self.R
        turn = shapes[:, extent.YAW] - z[:, 1]
        along, across = shapes[:, extent.ALONG], shapes[:, extent.ACROSS]
        cos, sin = abs(np.cos(turn)), abs(np.sin(turn))
        R = self.R + np.zeros((len(shapes), 1, 1))
        R[:, 0, 0] += (RADAR_SPREAD * (along * cos + across * sin)) ** 2
        R[:, 1, 1] += (RADAR_SPREAD * (along * sin + across * cos) / np.maximum(z[:, 0], 1.0)) ** 2
        return R


Frame: TypeAlias = PositionFrame | RadarFrame
