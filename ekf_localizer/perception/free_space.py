"""How far a sweep saw in each direction."""

from __future__ import annotations

import math
from array import array

import numpy as np

from ekf_localizer.estimation.geometry import Array, sector_of
from ekf_localizer.perception.sweep import Sweep

BINS = 720
SECTORS = 72
SCREEN_DEPTH = 0.15  # m
BLUR = 0.012  # rad of doubt about a bearing, from the odometry and the beam's width


def sectors_with_returns(sweep: Sweep) -> Array:
    seen = np.zeros(SECTORS, bool)
    seen[sector_of(sweep.bearings, SECTORS)] = True
    return seen


class FreeSpace:
    def __init__(
        self,
        stamp: float,
        sweep: Sweep,
        origin: complex,
        heading: float,
        sectors_in_view: Array | None,
        seen_to: Array | None = None,
    ) -> None:
        """`sectors_in_view` stands in for the field of view of a cloud, which states none.

        `seen_to` tells for a 3D cloud how far the beams reached at each bearing: the ground limits that.
        """
        self.stamp, self.origin = stamp, origin
        self._facing = complex(math.cos(heading), math.sin(heading))
        self._ranges = np.full(BINS, np.inf)
        np.minimum.at(self._ranges, sector_of(sweep.bearings, BINS), sweep.ranges)
        if sweep.field is not None:
            start, end = sweep.field
            self._ranges[((np.arange(BINS) + 0.5) * (math.tau / BINS) - start) % math.tau > end - start] = 0.0
        elif sectors_in_view is not None:
            self._ranges[~np.repeat(sectors_in_view, BINS // SECTORS)] = 0.0
        self._beside = np.arange(1, 2 + math.ceil(sweep.step * BINS / math.tau))
        if seen_to is not None:
            widened = np.maximum.reduce([np.roll(seen_to, shift) for shift in range(-2, 3)])
            self._ranges = np.where(np.isinf(self._ranges), widened, self._ranges)
        reach = math.ceil((BLUR + sweep.step / 2) * BINS / math.tau)
        padded = np.concatenate([self._ranges[-reach:], self._ranges, self._ranges[:reach]])
        self._clear = np.minimum.reduce([padded[shift : shift + BINS] for shift in range(2 * reach + 1)])

    def sightlines(self) -> array[float]:
        """How far it saw, in equal steps of bearing."""
        return array('f', self._clear.astype(np.float32).tobytes())

    def clearance(self, points: Array) -> Array:
        """How far beyond each point (complex) the sweep saw. Negative where it lay hidden or out of view."""
        local = (points - self.origin) / self._facing
        return self._clear[sector_of(np.angle(local), BINS)] - abs(local)

    def room(self, points: Array, leeway: float) -> Array:
        """The least clearance within `leeway` to either side. A beam that grazes a wall goes far beyond it."""
        local = (points - self.origin) / self._facing
        ranges, bearings = np.maximum(abs(local), leeway + 1e-6), np.angle(local)
        sides = bearings + np.array([[-leeway], [0.0], [leeway]]) / ranges
        return self._clear[sector_of(sides, BINS)].min(axis=0) - ranges

    def is_screened(self, bearings: Array, side: int, ranges: Array) -> Array:
        """Whether something nearer, or the edge of the view, lies right beside these bearings on the vehicle."""
        beside = (sector_of(bearings, BINS)[:, None] + side * self._beside) % BINS
        return self._ranges[beside].min(axis=1) < ranges - SCREEN_DEPTH

    def first_obstacle(self, points: Array) -> Array:
        """What the sweep hit on its way towards each point; the origin itself where it did not look."""
        sight = points - self.origin
        ranges = self._clear[sector_of(np.angle(sight / self._facing), BINS)]
        return self.origin + sight / np.maximum(abs(sight), 1e-9) * np.minimum(ranges, abs(sight))
