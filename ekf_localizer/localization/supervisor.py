"""Watches the scans for signs that the pose is wrong or unknown, and then searches the map for the right one."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

from ekf_localizer.localization.confidence import Confidence
from ekf_localizer.localization.fusion import ScanResult
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import INITIALIZING, LOST, DeadReckoning
from ekf_localizer.localization.pose_filter import Belief
from ekf_localizer.localization.search import pattern_search
from ekf_localizer.localization.search.pattern import build_pattern
from ekf_localizer.localization.search.pattern_search import Neighbourhood
from ekf_localizer.localization.sightings import NO_EVIDENCE, Evidence, Sightings

REVIEW_PERIOD = 0.09  # s
SEARCH_PERIOD = 0.25  # s, while in doubt
CHECK_PERIOD = 2.0  # s, while the pose holds in spite of unmapped things
SLICE_PERIOD = 0.02  # s of header time that earn the search one slice of work
MOST_SLICES = 6
STAYING_ODDS = 5.0  # against having been carried off, beyond what makes any fit decisive
SKID = 1.5, 0.6  # m and rad by which a pose may have slipped


class Relocation(NamedTuple):
    belief: Belief  # at the time of `dead_reckoning`
    dead_reckoning: DeadReckoning
    status: str  # lost, if it is only the likeliest pose near the present one


class Supervisor:
    def __init__(self, landmarks: LandmarkMap, first_status: str) -> None:
        self._landmarks = landmarks
        self.is_ambiguous = False
        self._searches = 0
        self._reviewed = self._searched = self._sliced = -math.inf
        self.start_over(-math.inf, first_status)

    def start_over(self, stamp: float, first_status: str) -> None:
        """The pose was set or forgotten at `stamp`: earlier scans say nothing about the new one."""
        self._confidence = Confidence(first_status, len(self._landmarks))
        self._sightings, self._evidence, self._last_scan = Sightings(), NO_EVIDENCE, stamp
        self.search: Generator[None, None, Relocation | None] | None = None
        self.is_ambiguous &= first_status == LOST

    def status(self, now: float, belief: Belief | None) -> str:
        return INITIALIZING if belief is None else self._confidence.status(now, belief)

    def review(self, scan: ScanResult, bias_variance: float, may_relocalize: bool) -> None:
        if scan.stamp <= self._last_scan or not scan.detections:
            return
        confidence, self._last_scan = self._confidence, scan.stamp
        adopts_stranger = confidence.is_lost and self._sightings.adopts_stranger(scan)
        self._sightings.add(scan)
        if scan.stamp - self._reviewed >= REVIEW_PERIOD:
            self._reviewed, self._evidence = scan.stamp, self._sightings.evidence(scan.stamp, confidence.is_lost)
        if scan.prior is not None:
            confidence.weigh(scan, scan.prior, self._evidence, adopts_stranger, may_relocalize)

        _, unexplained, explained = self._evidence
        has_grounds = confidence.is_lost or (unexplained >= 2 and 2 * unexplained >= explained)
        if has_grounds and self.search is None and (may_relocalize or scan.prior is None):
            is_urgent = scan.prior is None or confidence.is_lost or confidence.is_doubted
            if scan.stamp - self._searched >= (SEARCH_PERIOD if is_urgent else CHECK_PERIOD):
                self._searches += 1
                evidence = self._evidence if self._searches % 2 else self._evidence.in_view(scan.stamp)
                self.search = self._searching(evidence, scan, bias_variance)
                self._sliced = scan.stamp - MOST_SLICES * SLICE_PERIOD

    def continue_search(self, now: float) -> Relocation | None:
        """Paced by header time, so that a replay finds the pose exactly when the node did."""
        slices = min(int((now - self._sliced) / SLICE_PERIOD + 0.01), MOST_SLICES)
        if self.search is None or slices < 1:
            return None
        self._sliced = now
        try:
            for _ in range(slices):
                next(self.search)
        except StopIteration as finished:
            self.search, self._searched = None, now
            return finished.value
        return None

    def _searching(
        self, evidence: Evidence, scan: ScanResult, bias_variance: float
    ) -> Generator[None, None, Relocation | None]:
        if len(evidence.sightings) < 2 or len(self._landmarks) < 2:
            return None
        pattern, present = build_pattern(evidence.sightings, scan, bias_variance), scan.posterior
        staying = -math.inf if present is None else self._weight_of_staying(evidence, scan)
        if len(evidence.sightings) >= 3:
            verdict = yield from pattern_search.search(pattern, self._landmarks)
            self.is_ambiguous = verdict.is_ambiguous
            if verdict.best is not None and verdict.is_decisive():
                if present is not None and _agree(present, verdict.best.belief) and evidence.explained >= 2:
                    self._confidence.vindicate()
                    return None
                if self._confidence.is_lost or verdict.is_decisive(staying):
                    return Relocation(verdict.best.belief, scan.dead_reckoning, INITIALIZING)
        if present is not None and evidence.unexplained > evidence.explained:
            verdict = yield from pattern_search.search(pattern, self._landmarks, Neighbourhood(present[:3], *SKID))
            if verdict.best is not None and verdict.is_decisive(staying) and not _agree(present, verdict.best.belief):
                return Relocation(verdict.best.belief, scan.dead_reckoning, LOST)
        return None

    def _weight_of_staying(self, evidence: Evidence, scan: ScanResult) -> float:
        """The present pose's log weight on the search's scale, with each explained sighting as a typical match."""
        determinant = scan.sensor.noise_determinant * max(one.distance for one in evidence.sightings) ** 2 / 4
        gain = float(pattern_search.match_gain(self._landmarks, max(determinant, 1e-5))) - 1
        return math.log(STAYING_ODDS) + max(gain, 0.0) * sum(one.is_matched for one in evidence.sightings)


def _agree(first: Belief, second: Belief) -> bool:
    apart = math.hypot(first[0] - second[0], first[1] - second[1])
    turned = abs(math.remainder(first[2] - second[2], math.tau))
    return apart**2 < 4 * (first[3] + first[4] + second[3] + second[4]) and turned**2 < 9 * (first[5] + second[5])
