"""Planar scans and point clouds, and how each becomes a Sweep."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ekf_localizer import limits
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.sweep import Sweep

Matrix: TypeAlias = tuple[tuple[float, ...], ...]  # a 3 × 3 rotation, hashable
Return: TypeAlias = tuple[float, float, float]  # range, bearing, seconds after the stamp
BrightReturns: TypeAlias = tuple[list[Return], float, bool]  # by bearing; the beams' step; whether they go all round
CLOUD_BINS = 1800
SURFACE_DEPTH = 0.15  # m behind the nearest point of a bin that still counts as the same surface
NEAREST_CLOUD_POINT = 0.05  # m; drivers write zeros for missing returns


class Scan(NamedTuple):
    ranges: Array
    intensities: Array  # may be empty
    angle_min: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float
    rotation: Matrix  # of the sensor in base_link
    first_time: float = 0.0  # of the first beam, after the stamp

    def valid_intensities(self) -> Array:
        return self.intensities[self._is_valid(self.ranges) & np.isfinite(self.intensities)]

    def bright_returns(self, min_intensity: float) -> BrightReturns:
        geometry = _beam_geometry(len(self.ranges), self.angle_min, self.angle_increment, self.rotation)
        beams = (self.intensities >= min_intensity).nonzero()[0]
        views, beam_time, nearest, farthest = geometry.listed, self.time_increment, self.range_min, self.range_max
        bright = [
            (distance * views[beam][1], views[beam][0], self.first_time + beam * beam_time)
            for beam, distance in zip(beams.tolist(), self.ranges[beams].tolist())
            if nearest < distance < farthest
        ]
        return bright[::-1] if geometry.is_clockwise else bright, abs(self.angle_increment), geometry.field is None

    def sweep(self) -> Sweep:
        geometry = _beam_geometry(len(self.ranges), self.angle_min, self.angle_increment, self.rotation)
        beams = self._is_valid(self.ranges).nonzero()[0]
        if geometry.is_clockwise:
            beams = beams[::-1]
        ranges = self.ranges[beams] * geometry.foreshortening[beams]
        step = abs(self.angle_increment)
        return Sweep(
            geometry.bearings[beams], ranges, self.first_time + beams * self.time_increment, step, geometry.field
        )

    def _is_valid(self, ranges: Array) -> Array:
        return (ranges > self.range_min) & (ranges < self.range_max)


class _BeamGeometry(NamedTuple):
    bearings: Array
    foreshortening: Array  # below 1 for a tilted sensor
    listed: list[tuple[float, float]]  # both, for each beam
    is_clockwise: bool
    field: tuple[float, float] | None


@lru_cache(maxsize=16)
def _beam_geometry(count: int, angle_min: float, increment: float, rotation: Matrix) -> _BeamGeometry:
    angles = angle_min + increment * np.arange(count)
    x, y = np.array(rotation)[:2, :2] @ np.array([np.cos(angles), np.sin(angles)])
    bearings = np.unwrap(np.arctan2(y, x))
    start, end = sorted((float(bearings[0]), float(bearings[-1])))
    is_full_circle = end - start > math.tau - 2.5 * abs(increment)
    level = np.hypot(x, y)
    listed = list(zip(bearings.tolist(), level.tolist()))
    return _BeamGeometry(
        bearings, level, listed, bool(bearings[-1] < bearings[0]), None if is_full_circle else (start, end)
    )


class Cloud(NamedTuple):
    x: Array
    y: Array
    z: Array
    intensities: Array  # may be empty
    delays: Array  # may be empty
    rotation: Matrix  # of the sensor in base_link
    height_band: tuple[float, float]  # relative to the sensor
    mount_height: float

    def valid_intensities(self) -> Array:
        # A sample tells the background's brightness as well as the whole cloud does.
        stride = len(self.x) // 8192 | 1
        intensities, x = self.intensities[::stride], self.x[::stride]
        return intensities[np.isfinite(x) & (x != 0) & np.isfinite(intensities)]

    def bright_returns(self, min_intensity: float) -> BrightReturns:
        bright = self.sweep(min_intensity)
        returns = zip(bright.ranges.tolist(), bright.bearings.tolist(), bright.delays.tolist())
        return list(returns), bright.step, bright.field is None

    def sweep(self, min_intensity: float | None = None) -> Sweep:
        chosen = slice(None) if min_intensity is None else (self.intensities >= min_intensity).nonzero()[0]
        with np.errstate(invalid='ignore', over='ignore'):
            x, y, z = (np.array(axis[chosen], np.float32) for axis in (self.x, self.y, self.z))
            delays = self.delays[chosen] if len(self.delays) else self.delays
            if not self.is_one_plane():
                up = self.rotation[2]
                height = up[0] * x + up[1] * y + up[2] * z
                kept = ((height >= self.height_band[0]) & (height <= self.height_band[1])).nonzero()[0]
                x, y, z, delays = x[kept], y[kept], z[kept], delays[kept] if len(delays) else delays
            ahead, left = (row[0] * x + row[1] * y + row[2] * z for row in self.rotation[:2])
            ranges = np.sqrt(ahead * ahead + left * left)
        valid = ((ranges > NEAREST_CLOUD_POINT) & (ranges < limits.SENSOR_RANGE)).nonzero()[0]
        bearings = np.arctan2(left[valid], ahead[valid])
        return _nearest_surface(bearings, ranges[valid], delays[valid] if len(delays) else delays)

    def levelled(self, max_range: float) -> tuple[Array, Array, Array, Array, Array]:
        """The valid points' x, y and z along base_link's axes, their ranges in the plane, and their delays if any."""
        with np.errstate(invalid='ignore', over='ignore'):
            x, y, z = np.array(self.rotation, np.float32) @ np.array([self.x, self.y, self.z], np.float32)
            ranges = np.sqrt(x * x + y * y)
            valid = ((ranges > NEAREST_CLOUD_POINT) & (ranges < max_range) & (abs(z) < max_range)).nonzero()[0]
        return x[valid], y[valid], z[valid], ranges[valid], self.delays[valid] if len(self.delays) else self.delays

    def is_one_plane(self) -> bool:
        """A planar scan sent as a cloud has no ground in it, at whatever height the sensor sits."""
        sample = self.z[:: len(self.z) // 512 | 1]
        heights = sample[np.isfinite(sample) & (sample != 0)]
        return (
            not len(heights)
            or bool(len(heights) > len(sample) / 2 and np.ptp(heights) < 1e-6)
            or not (abs(heights) > 1e-6).any()
        )


def _nearest_surface(bearings: Array, ranges: Array, delays: Array) -> Sweep:
    """Per narrow bin of bearing, the mean of the nearest surface's points: the minimum alone would read short."""
    width = math.tau / CLOUD_BINS
    bins = ((bearings + np.float32(math.pi)) * np.float32(1 / width)).astype(np.intp)
    nearest = np.full(CLOUD_BINS + 1, np.inf, np.float32)
    np.minimum.at(nearest, bins, ranges)
    front = (ranges <= nearest[bins] + np.float32(SURFACE_DEPTH)).nonzero()[0]
    bins = bins[front]
    counts = np.bincount(bins)
    filled = counts.nonzero()[0]

    def means(values: Array) -> Array:
        return np.bincount(bins, values[front])[filled] / counts[filled]

    mean_bearings = means(bearings)
    spacing = float(np.median(np.diff(mean_bearings))) if len(filled) > 8 else width
    step = min(max(spacing, width), math.radians(2))
    return Sweep(mean_bearings, means(ranges), means(delays) if len(delays) else np.zeros(len(filled)), step, None)


LidarFrame: TypeAlias = Scan | Cloud
