"""Unmatched detections, followed from scan to scan. Those that stand still become new landmarks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from ekf_localizer.estimation.geometry import Pose, compose
from ekf_localizer.localization.measurements import Detection
from ekf_localizer.localization.pose_filter import SensorModel

STEADY_HITS = 4
STEADY_TIME = 0.35  # s
STEADY_TIME_AFTER_MOVING = 1.2  # s
FOLLOWING_DISTANCE = 0.3  # m between scans, beyond the noise
STANDING_DISTANCE = 0.15  # m, beyond the noise and the drift
DRIFT_SPEED = 0.2  # m/s at which poor odometry may seem to move a post
DRIFT_YAW_RATE = 0.03  # rad/s
MOST_A_SCAN = 30  # the nearest
MOST_CANDIDATES = 120


class Sighting(NamedTuple):
    """One look at a thing."""

    stamp: float
    place: tuple[float, float]
    distance: float
    bearing: float


def _sighting_of(stamp: float, pose: Pose, sensor: SensorModel, seen: Detection) -> Sighting:
    distance, bearing = seen
    on_vehicle = sensor.x + distance * math.cos(bearing), sensor.y + distance * math.sin(bearing), 0.0
    return Sighting(stamp, compose(pose, on_vehicle)[:2], distance, bearing)


class Candidate:
    def __init__(self, sighting: Sighting, scan_number: int) -> None:
        self.first = self.last = sighting
        self.scan_number = scan_number
        self.hits = 1
        self.is_steady = False
        self._time_to_prove = STEADY_TIME

    def follow(self, sighting: Sighting, scan_number: int, noise: float) -> None:
        self.last, self.scan_number = sighting, scan_number
        self.hits += 1
        age = sighting.stamp - self.first.stamp
        allowed = STANDING_DISTANCE + min(noise, 0.3) + (DRIFT_SPEED + DRIFT_YAW_RATE * sighting.distance) * age
        if math.dist(sighting.place, self.first.place) > allowed:
            # It walks, or the wheels spin. Either may stop, so the test starts again.
            self.first, self.hits, self._time_to_prove, age = sighting, 1, STEADY_TIME_AFTER_MOVING, 0.0
        self.is_steady = self.hits >= STEADY_HITS and age >= self._time_to_prove


class Initiator:
    def __init__(self) -> None:
        self._followed: list[Candidate] = []
        self._scan_number = 0

    def add_scan(self, stamp: float, pose: Pose, sensor: SensorModel, unmatched: Iterable[Detection]) -> None:
        self._scan_number += 1
        if self._followed:
            self._followed = [one for one in self._followed[-MOST_CANDIDATES:] if self._is_alive(one, stamp)]
        for seen in sorted(unmatched)[:MOST_A_SCAN]:
            noise = 2 * math.sqrt(sensor.range_variance + seen[0] ** 2 * sensor.bearing_variance)
            self._follow(_sighting_of(stamp, pose, sensor, seen), noise)

    def take_steady(self) -> list[Sighting]:
        taken = [one.last for one in self._followed if one.is_steady]
        self._followed = [one for one in self._followed if not one.is_steady]
        return taken

    def _is_alive(self, candidate: Candidate, now: float) -> bool:
        age = now - candidate.last.stamp
        return self._scan_number - candidate.scan_number <= 2 or age < 0.15

    def _follow(self, sighting: Sighting, noise: float) -> None:
        nearest, reach = None, FOLLOWING_DISTANCE + min(noise, 0.5)
        for candidate in self._followed:
            gap = math.dist(candidate.last.place, sighting.place)
            if gap < reach and candidate.scan_number < self._scan_number:
                nearest, reach = candidate, gap
        if nearest is None:
            self._followed.append(Candidate(sighting, self._scan_number))
        else:
            nearest.follow(sighting, self._scan_number, noise)
