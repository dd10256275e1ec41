"""What stands around the vehicle, gathered along its odometry, whether or not the map explains it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from ekf_localizer.localization.fusion import ScanResult
from ekf_localizer.localization.strangers import (
    FOLLOWING_DISTANCE,
    MEMORY,
    STEADY_TIME,
    Sighting,
    Strangers,
    sighting_of,
)

MOST_IN_PATTERN = 12
FEWEST_IN_VIEW = 5


class Evidence(NamedTuple):
    """The most recent stretch of sightings that speaks most against the present pose."""

    sightings: list[Sighting]  # newest first
    unexplained: int
    explained: int

    def in_view(self, now: float) -> Evidence:
        """Only the present sightings, if they are enough: after a skid the older ones lie in the wrong places."""
        present = [one for one in self.sightings if now - one.stamp < STEADY_TIME]
        explained = sum(one.is_matched for one in present)
        return Evidence(present, len(present) - explained, explained) if len(present) >= FEWEST_IN_VIEW else self


NO_EVIDENCE = Evidence([], 0, 0)


class Sightings:
    def __init__(self) -> None:
        self._matched: dict[int, tuple[ScanResult, int]] = {}  # by landmark, oldest first
        self._strangers = Strangers()

    def add(self, scan: ScanResult) -> None:
        for index, landmark, _ in scan.matches:
            self._matched.pop(landmark, None)
            self._matched[landmark] = scan, index
        while len(self._matched) > 2 * MOST_IN_PATTERN:
            del self._matched[next(iter(self._matched))]
        unmatched = []
        if len(scan.matches) < len(scan.detections):
            matched = {match.detection for match in scan.matches}
            unmatched = [seen for index, seen in enumerate(scan.detections) if index not in matched]
        self._strangers.add_scan(scan.stamp, scan.dead_reckoning, scan.sensor, unmatched)

    def adopts_stranger(self, scan: ScanResult) -> bool:
        seen = (
            sighting_of(scan.stamp, scan.dead_reckoning, scan.sensor, scan.detections[match.detection], True)
            for match in scan.matches
        )
        return any(
            math.dist(one.place, other.place) < 2 * FOLLOWING_DISTANCE
            for one in seen
            for other in self._strangers.steady()
        )

    def evidence(self, now: float, is_lost: bool) -> Evidence:
        """Once the pose `is_lost`, matches are needed as well: they may prove it right after all."""
        strangers = self._strangers.steady()
        if not strangers and not is_lost:
            return NO_EVIDENCE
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
        for scan, index in self._matched.values():
            if now - scan.stamp < MEMORY:
                yield sighting_of(scan.stamp, scan.dead_reckoning, scan.sensor, scan.detections[index], True)
