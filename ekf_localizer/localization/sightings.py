"""What stands around the vehicle, gathered along its odometry, whether or not the map explains it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from ekf_localizer.estimation.geometry import compose
from ekf_localizer.localization.fusion import ScanResult
from ekf_localizer.localization.measurements import DeadReckoning

STEADY_HITS = 4
STEADY_TIME = 0.35  # s
MEMORY = 30.0  # s
FOLLOWING_DISTANCE = 0.3  # m between scans, beyond the noise
STANDING_DISTANCE = 0.15  # m, beyond the noise and the drift
DRIFT_SPEED = 0.2  # m/s at which poor odometry may seem to move a post
DRIFT_YAW_RATE = 0.03  # rad/s
MOST_UNMATCHED = 30  # of one scan, the nearest
MOST_STRANGERS = 120
MOST_IN_PATTERN = 12


class Sighting(NamedTuple):
    """The latest look at one thing that stands still."""

    stamp: float
    dead_reckoning: DeadReckoning
    place: tuple[float, float]  # in the dead-reckoning frame
    distance: float
    bearing: float
    is_matched: bool


class Evidence(NamedTuple):
    """The most recent stretch of sightings that speaks most against the present pose."""

    sightings: list[Sighting]  # newest first
    unexplained: int
    explained: int


class Stranger:
    """A detection that no landmark explains, followed from scan to scan."""

    def __init__(self, sighting: Sighting, scan_number: int) -> None:
        self.first = self.last = sighting
        self.scan_number = scan_number
        self.hits = 1
        self.moves = False

    @property
    def is_steady(self) -> bool:
        return self.hits >= STEADY_HITS and self.last.stamp - self.first.stamp >= STEADY_TIME and not self.moves

    def follow(self, sighting: Sighting, scan_number: int, noise: float) -> None:
        self.last, self.scan_number = sighting, scan_number
        self.hits += 1
        drift = (DRIFT_SPEED + DRIFT_YAW_RATE * sighting.distance) * (sighting.stamp - self.first.stamp)
        self.moves = math.dist(sighting.place, self.first.place) > STANDING_DISTANCE + min(noise, 0.3) + drift


class Sightings:
    def __init__(self) -> None:
        self._matched: dict[int, tuple[ScanResult, int]] = {}  # by landmark, oldest first
        self._strangers: list[Stranger] = []
        self._scan_number = 0

    def add(self, scan: ScanResult) -> None:
        self._scan_number += 1
        for index, landmark, _ in scan.matches:
            self._matched.pop(landmark, None)
            self._matched[landmark] = scan, index
        while len(self._matched) > 2 * MOST_IN_PATTERN:
            del self._matched[next(iter(self._matched))]
        if self._strangers:
            self._strangers = [one for one in self._strangers[-MOST_STRANGERS:] if self._is_alive(one, scan.stamp)]
        if len(scan.matches) < len(scan.detections):
            unmatched = set(range(len(scan.detections))).difference(match[0] for match in scan.matches)
            for index in sorted(unmatched, key=lambda index: scan.detections[index][0])[:MOST_UNMATCHED]:
                self._follow(_sighting(scan, index, False), _noise(scan, index))

    def evidence(self, now: float, is_lost: bool) -> Evidence:
        """Once the pose `is_lost`, matches are needed as well: they may prove it right after all."""
        strangers = [one.last for one in self._strangers if one.is_steady]
        if not strangers and not is_lost:
            return Evidence([], 0, 0)
        everything = sorted(
            [*self._matched_sightings(now), *strangers], key=lambda one: (-one.stamp, not one.is_matched)
        )
        distinct: list[Sighting] = []
        best, balance, best_balance = 0, 0, -math.inf
        for sighting in everything:
            if any(math.dist(sighting.place, newer.place) < FOLLOWING_DISTANCE for newer in distinct):
                continue
            distinct.append(sighting)
            balance += -1 if sighting.is_matched else 1
            if not sighting.is_matched and balance >= best_balance:
                best, best_balance = len(distinct), balance
        # A landmark that was missed for a scan or two still counts for the pose.
        while best < len(distinct) and distinct[best].stamp > distinct[0].stamp - STEADY_TIME:
            best += 1
        if is_lost and best_balance < 2:
            best = len(distinct)
        explained = sum(sighting.is_matched for sighting in distinct[:best])
        return Evidence(distinct[: min(best, MOST_IN_PATTERN)], best - explained, explained)

    def _matched_sightings(self, now: float) -> Iterator[Sighting]:
        return (_sighting(scan, index, True) for scan, index in self._matched.values() if now - scan.stamp < MEMORY)

    def _is_alive(self, stranger: Stranger, now: float) -> bool:
        age = now - stranger.last.stamp
        if stranger.is_steady:
            return age < MEMORY
        return self._scan_number - stranger.scan_number <= 2 or age < 0.15

    def _follow(self, sighting: Sighting, noise: float) -> None:
        nearest, reach = None, FOLLOWING_DISTANCE + min(noise, 0.5)
        for stranger in self._strangers:
            gap = math.dist(stranger.last.place, sighting.place)
            if gap < reach and stranger.scan_number < self._scan_number:
                nearest, reach = stranger, gap
        if nearest is None:
            self._strangers.append(Stranger(sighting, self._scan_number))
        else:
            nearest.follow(sighting, self._scan_number, noise)


def _sighting(scan: ScanResult, index: int, is_matched: bool) -> Sighting:
    distance, bearing = scan.detections[index]
    on_vehicle = scan.sensor[0] + distance * math.cos(bearing), scan.sensor[1] + distance * math.sin(bearing), 0.0
    place = compose(scan.dead_reckoning.pose, on_vehicle)[:2]
    return Sighting(scan.stamp, scan.dead_reckoning, place, distance, bearing, is_matched)


def _noise(scan: ScanResult, index: int) -> float:
    """Two standard deviations of a detection's place."""
    return 2 * math.sqrt(scan.sensor[2] + scan.detections[index][0] ** 2 * scan.sensor[3])
