"""What the tracker learns of a sensor as it runs, so that nobody has to set it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array, sector_of

LONGEST_PERIOD = 5.0  # s
CLUTTER_MEMORY = 30.0  # frames
DETECTION_MEMORY, SUREST_DETECTION = 300.0, 0.95  # looks at established tracks
SETTLING_TIME = 2.0  # s without growing
REACH_GROWTH = 1.02
REACH_MARGIN = 0.995  # the farthest detection lies a little beyond the reach, by its noise
SECTORS = 120


class SensorStatistics(NamedTuple):
    stamp: float = -math.inf  # of its last frame
    place: complex = 0j  # then
    heading: float = 0.0
    period: float = 0.0
    clutter: float = 3.0  # false detections a frame
    detection_chance: float = 0.85
    farthest: float = 0.0
    settled_farthest: float = 0.0
    reach_grew: float = -math.inf
    sectors_grew: float = -math.inf
    sectors: Array = np.zeros(SECTORS, bool)  # of bearing on the vehicle, in which it has detected anything

    def covers(self, places: Array) -> Array:
        """Its view counts as unbounded, in range and in bearing, until that has stopped growing."""
        sights, is_covered = places - self.place, np.ones(len(places), bool)
        if self.stamp - self.reach_grew >= SETTLING_TIME:
            is_covered = abs(sights) <= self.farthest * REACH_MARGIN
        if self.stamp - self.sectors_grew >= SETTLING_TIME:
            is_covered &= self.sectors[_sectors(sights, self.heading)]
        return is_covered

    def after_frame(self, stamp: float, place: complex, heading: float, detections: Array) -> SensorStatistics:
        gap, period, sights = stamp - self.stamp, self.period, detections - place
        if gap < LONGEST_PERIOD:
            period = period + 0.2 * (min(gap, 3 * period) - period) if period else gap
        sectors = self.sectors.copy()
        sectors[_sectors(sights, heading)] = True
        farthest = float(abs(sights).max(initial=self.farthest))
        later = self._replace(
            stamp=stamp, place=place, heading=heading, period=period, farthest=farthest, sectors=sectors
        )
        if np.count_nonzero(sectors) > np.count_nonzero(self.sectors):
            later = later._replace(sectors_grew=stamp)
        has_grown = farthest > REACH_GROWTH * self.settled_farthest
        return later._replace(settled_farthest=farthest, reach_grew=stamp) if has_grown else later

    def after_counts(self, false_alarms: int, expected: float, found: float) -> SensorStatistics:
        chance = self.detection_chance + (found - expected * self.detection_chance) / (DETECTION_MEMORY + expected)
        clutter = self.clutter + (false_alarms - self.clutter) / CLUTTER_MEMORY
        return self._replace(clutter=clutter, detection_chance=min(max(chance, 0.1), SUREST_DETECTION))


def _sectors(sights: Array, heading: float) -> Array:
    return sector_of(np.arctan2(sights.imag, sights.real) - heading, SECTORS)
