"""One sensor's detections at one instant, in the tracker's own frame: what each sensor means to a track."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array, wrap
from ekf_localizer.tracking.models import radar_model
from ekf_localizer.tracking.models.motion_model import Bank, MotionModel, unknown_velocity

LIDAR, RADAR = 0, 1
SENSOR_NAMES = ('lidar', 'radar')
NEW_SPEED_STD = 13.0  # m/s; an object that appears at 35 m/s is within the gate
OUTLINE_NOISE = 0.1  # of its size, by which the middle of an outline wanders
CUT_NOISE = 0.25  # likewise, when a part is hidden
RADAR_SPREAD = 0.3  # of its size, by which returns scatter over an object
RADAR_VIEW = 2.0 * 20.0  # rad × m/s over which false returns are spread


@dataclass(eq=False)
class _Frame:
    stamp: float
    z: Array
    R: Array
    origin: Array  # the sensor's px, py, vx, vy
    number: int = 0  # in the order of arrival

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Frame) and self.stamp == other.stamp and np.array_equal(self.z, other.z)


@dataclass(eq=False)
class PositionFrame(_Frame):
    """Positions of objects. Those clustered from points have an outline, whose middle slides as the view changes."""

    sizes: Array | None = None
    is_cut: Array | None = None
    has_moved: Array | None = None  # into space that was seen empty, or out of it
    sensor = LIDAR

    @property
    def positions(self) -> Array:
        return self.z

    def farthest(self) -> float:
        return float(np.hypot(self.z[:, 0] - self.origin[0], self.z[:, 1] - self.origin[1]).max(initial=0.0))

    def view_volume(self, reach: float) -> float:
        return math.pi * max(reach, 5.0) ** 2

    def fit(self, x: Array, P: Array, sizes: Array) -> tuple[Array, Array]:
        """yᵀS⁻¹y and log det 2πS, for each track and detection."""
        dx, dy = self.z[:, 0] - x[:, :1], self.z[:, 1] - x[:, 1:2]
        noise = self._variance(sizes[:, None], slice(None))
        xx, xy, yy = P[:, 0, :1] + noise, P[:, 0, 1:2], P[:, 1, 1:2] + noise
        determinant = xx * yy - xy * xy
        return (dx * (yy * dx - 2 * xy * dy) + xx * dy * dy) / determinant, np.log(determinant * math.tau**2)

    def fuse(self, model: MotionModel, bank: Bank, sizes: Array, detections: Array) -> Bank:
        R = self.R if self.sizes is None else np.multiply.outer(self._variance(sizes, detections), np.eye(2))
        return model.fuse_positions(bank, self.z[detections], R)

    def start(self, model: MotionModel, detections: Array) -> Bank:
        variance = self._variance(None, detections)
        return model.start(*unknown_velocity(self.z[detections], variance, NEW_SPEED_STD**2))

    def _variance(self, track_sizes: Array | None, detections: Array | slice) -> Array | float:
        if self.sizes is None or self.is_cut is None:
            return self.R[0, 0]
        sizes = self.sizes[detections]
        # A part of an object has its middle up to half the missing length away from the whole's.
        missing = 0.0 if track_sizes is None else (track_sizes - sizes) / 3
        return self.R[0, 0] + (np.where(self.is_cut[detections], CUT_NOISE, OUTLINE_NOISE) * sizes) ** 2 + missing**2


@dataclass(eq=False)
class RadarFrame(_Frame):
    """Rows of range, bearing along the tracker's axes, and range rate."""

    sensor = RADAR

    @property
    def positions(self) -> Array:
        return radar_model.positions(self.z, self.origin)

    @property
    def ground_rates(self) -> Array:
        """The range rates that a standing radar would measure."""
        return self.z[:, 2] + self.origin[2] * np.cos(self.z[:, 1]) + self.origin[3] * np.sin(self.z[:, 1])

    def farthest(self) -> float:
        return float(self.z[:, 0].max(initial=0.0))

    def view_volume(self, reach: float) -> float:
        return max(reach, 10.0) * RADAR_VIEW

    def fit(self, x: Array, P: Array, sizes: Array) -> tuple[Array, Array]:
        relative = x - self.origin
        expected = radar_model.measure(relative)
        H = radar_model.jacobian(relative, expected)
        inverse, determinant = kalman.inverted(kalman.propagate(P, H, self._noise(sizes, expected[:, 0])))
        y = self.z - expected[:, None]
        y[..., 1] = wrap(y[..., 1])
        return np.einsum('tdi,tdi->td', y @ inverse, y), np.log(abs(determinant) * math.tau**3)[:, None]

    def fuse(self, model: MotionModel, bank: Bank, sizes: Array, detections: Array) -> Bank:
        z = self.z[detections]
        return model.fuse_radar(bank, z, self._noise(sizes, z[:, 0]), self.origin)

    def start(self, model: MotionModel, detections: Array) -> Bank:
        """A vague prior at the return, which the return itself then sharpens, in velocity too."""
        z = self.z[detections]
        vague = 25 * (self.R[0, 0] + z[:, 0] ** 2 * self.R[1, 1])
        x, P = unknown_velocity(radar_model.positions(z, self.origin), vague, NEW_SPEED_STD**2)
        return model.fuse_radar(model.start(x, P), z, self.R, self.origin)

    def _noise(self, sizes: Array, ranges: Array) -> Array:
        if not sizes.any():
            return self.R
        R, spread = self.R + np.zeros((len(sizes), 1, 1)), (RADAR_SPREAD * sizes) ** 2
        R[:, 0, 0] += spread
        R[:, 1, 1] += spread / np.maximum(ranges, 1.0) ** 2
        return R


Frame: TypeAlias = PositionFrame | RadarFrame
