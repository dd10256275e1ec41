"""How far a sweep saw in each direction."""

from __future__ import annotations

import math
from array import array

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.sweep import Sweep

BINS = 720
SECTORS = 72
BLUR = 0.012  # rad of doubt about a bearing, from the odometry and the beam's width


def _bins(bearings: Array, count: int) -> Array:
    return (bearings % math.tau * (count / math.tau)).astype(np.intp) % count


def sectors_with_returns(sweep: Sweep) -> Array:
    seen = np.zeros(SECTORS, bool)
    seen[_bins(sweep.bearings, SECTORS)] = True
    return seen


class FreeSpace:
    def __init__(
        self, stamp: float, sweep: Sweep, origin: complex, heading: float, sectors_in_view: Array | None
    ) -> None:
        """`sectors_in_view` stands in for the field of view of a cloud, which states none."""
        self.stamp, self.origin = stamp, origin
        self._facing = complex(math.cos(heading), math.sin(heading))
        self._ranges = np.full(BINS, np.inf)
        np.minimum.at(self._ranges, _bins(sweep.bearings, BINS), sweep.ranges)
        if sweep.field is not None:
            start, end = sweep.field
            self._ranges[((np.arange(BINS) + 0.5) * (math.tau / BINS) - start) % math.tau > end - start] = 0.0
        elif sectors_in_view is not None:
            self._ranges[~np.repeat(sectors_in_view, BINS // SECTORS)] = 0.0
        reach = math.ceil((BLUR + sweep.step / 2) * BINS / math.tau)
        padded = np.concatenate([self._ranges[-reach:], self._ranges, self._ranges[:reach]])
        self._clear = np.minimum.reduce([padded[shift : shift + BINS] for shift in range(2 * reach + 1)])

    def sightlines(self) -> array[float]:
        """How far it saw, in equal steps of bearing."""
        return array('f', self._clear.astype(np.float32).tobytes())

    def clearance(self, points: Array) -> Array:
        """How far beyond each point (complex) the sweep saw. Negative where it lay hidden or out of view."""
        local = (points - self.origin) / self._facing
        return self._clear[_bins(np.angle(local), BINS)] - abs(local)

    def first_obstacle(self, points: Array) -> Array:
        """What the sweep hit on its way towards each point; the origin itself where it did not look."""
        sight = points - self.origin
        ranges = self._clear[_bins(np.angle(sight / self._facing), BINS)]
        return self.origin + sight / np.maximum(abs(sight), 1e-9) * np.minimum(ranges, abs(sight))
