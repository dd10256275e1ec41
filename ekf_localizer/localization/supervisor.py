"""Judges whether the landmarks confirm the pose, and looks for a better one when they do not."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

from ekf_localizer.localization import pattern_search
from ekf_localizer.localization.fusion import ScanResult
from ekf_localizer.localization.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import DEAD_RECKONING, INITIALIZING, LOST, TRACKING, DeadReckoning
from ekf_localizer.localization.pattern import build_pattern
from ekf_localizer.localization.pattern_search import Neighbourhood, Verdict
from ekf_localizer.localization.pose_filter import Belief
from ekf_localizer.localization.sightings import Evidence, Sightings

FIX_LIFETIME = 1.0  # s for which a fused landmark vouches for the pose
TRACKING_STD = 0.5  # m; a wider pose could match a landmark by chance
WITNESSES = 2  # different landmarks that a new or doubted pose needs
REVIEW_PERIOD = 0.09  # s
SEARCH_PERIOD = 0.25  # s, while in doubt
CHECK_PERIOD = 2.0  # s, while the pose holds in spite of unmapped things
SLICE_PERIOD = 0.02  # s of header time that earn the search one slice of work
MOST_SLICES = 6
STAYING_ODDS = 5.0  # against having been carried off, beyond what makes any fit decisive
SKID = Neighbourhood((0.0, 0.0, 0.0), 1.5, 0.6)


class Relocation(NamedTuple):
    belief: Belief  # at the time of `dead_reckoning`
    dead_reckoning: DeadReckoning
    is_proven: bool  # else only the likeliest pose near the present one


class Supervisor:
    def __init__(self, landmarks: LandmarkMap, has_pose: bool) -> None:
        self._landmarks = landmarks
        self._sightings = Sightings()
        self._evidence = Evidence([], 0, 0)
        self._search: Generator[None, None, Relocation | None] | None = None
        self._witnesses: set[int] = set()
        self._last_fix = self._last_scan = self._reviewed = self._searched = self._sliced = -math.inf
        self._is_contradicted = False
        self._unconfirmed_status = DEAD_RECKONING if has_pose else INITIALIZING
        self.is_lost = False
        self.is_ambiguous = False
        self.wants_slices = False

    def status(self, now: float, belief: Belief | None) -> str:
        if belief is None:
            return INITIALIZING
        if self.is_lost:
            return LOST
        if len(self._witnesses) < min(WITNESSES, len(self._landmarks)):
            return self._unconfirmed_status
        is_fresh = now - self._last_fix <= FIX_LIFETIME and not self._is_contradicted
        return TRACKING if is_fresh and belief[3] + belief[4] < 2 * TRACKING_STD**2 else DEAD_RECKONING

    def start_over(self, stamp: float, unconfirmed_status: str) -> None:
        """The pose was set or forgotten at `stamp`: earlier scans say nothing about the new one."""
        self._sightings, self._evidence, self._witnesses = Sightings(), Evidence([], 0, 0), set()
        self._search, self._last_scan, self._unconfirmed_status = None, stamp, unconfirmed_status
        self.is_lost = unconfirmed_status == LOST
        self.is_ambiguous &= self.is_lost
        self.wants_slices = False

    def review(self, scan: ScanResult, bias_variance: float, may_relocalize: bool) -> None:
        if scan.stamp <= self._last_scan or not scan.detections:
            return
        self._last_scan = scan.stamp
        self._sightings.add(scan)
        if scan.stamp - self._reviewed >= REVIEW_PERIOD:
            self._reviewed, self._evidence = scan.stamp, self._sightings.evidence(scan.stamp, self.is_lost)
        _, unexplained, explained = self._evidence
        is_doubted = unexplained > explained and explained < 3
        if scan.prior is not None:
            self._weigh_matches(scan, scan.prior, is_doubted)
            self.is_lost |= may_relocalize and unexplained >= 3 + explained // 2 * 3 and explained < 3
        is_urgent = scan.prior is None or self.is_lost or is_doubted
        has_grounds = self.is_lost or (unexplained >= 2 and 2 * unexplained >= explained)
        is_due = scan.stamp - self._searched >= (SEARCH_PERIOD if is_urgent else CHECK_PERIOD)
        if (may_relocalize or scan.prior is None) and has_grounds and is_due and self._search is None:
            self._search = self._searching(self._evidence, scan, bias_variance)
            self._sliced, self.wants_slices = scan.stamp - MOST_SLICES * SLICE_PERIOD, True

    def continue_search(self, now: float) -> Relocation | None:
        """Paced by header time, so that a replay finds the pose exactly when the node did."""
        slices = min(round((now - self._sliced) / SLICE_PERIOD - 0.49), MOST_SLICES)
        if self._search is None or slices < 1:
            return None
        self._sliced = now
        try:
            for _ in range(slices):
                next(self._search)
        except StopIteration as finished:
            self._search, self._searched, self.wants_slices = None, now, False
            return finished.value
        return None

    def _weigh_matches(self, scan: ScanResult, prior: Belief, is_doubted: bool) -> None:
        matched, seen = len(scan.matches), len(scan.detections) - scan.ambiguous
        self._is_contradicted = scan.is_disputed or (matched == 0 and seen >= 2) or (matched == 1 and seen >= 4)
        if is_doubted or prior[3] + prior[4] > 2 * TRACKING_STD**2:
            self._witnesses = set()
        if matched and not is_doubted and not self._is_contradicted:
            self._last_fix = scan.stamp
            if len(self._witnesses) < WITNESSES:
                self._witnesses.update(match[1] for match in scan.matches)
            elif self._unconfirmed_status == INITIALIZING:
                self._unconfirmed_status = DEAD_RECKONING

    def _searching(
        self, evidence: Evidence, scan: ScanResult, bias_variance: float
    ) -> Generator[None, None, Relocation | None]:
        if len(evidence.sightings) < 2 or len(self._landmarks) < 2:
            return None
        pattern = build_pattern(evidence.sightings, scan, bias_variance)
        present = scan.posterior
        staying = -math.inf
        if present is not None:
            typical = scan.sensor[2] * scan.sensor[3] * max(one.distance for one in evidence.sightings) ** 2 / 4
            gain = float(pattern_search.match_gain(self._landmarks, max(typical, 1e-5))) - 1
            staying = math.log(STAYING_ODDS) + max(gain, 0.0) * sum(one.is_matched for one in evidence.sightings)

        if len(evidence.sightings) >= 3:
            verdict: Verdict = yield from pattern_search.search(pattern, self._landmarks)
            self.is_ambiguous = verdict.is_ambiguous
            if verdict.best is not None and verdict.is_decisive():
                if present is not None and _agree(present, verdict.best.belief) and evidence.explained >= 2:
                    self.is_lost = False
                    return None
                if self.is_lost or verdict.is_decisive(staying):
                    return Relocation(verdict.best.belief, scan.dead_reckoning, True)
        if present is not None and evidence.unexplained > evidence.explained:
            verdict = yield from pattern_search.search(pattern, self._landmarks, SKID._replace(pose=present[:3]))
            if verdict.best is not None and verdict.is_decisive(staying) and not _agree(present, verdict.best.belief):
                return Relocation(verdict.best.belief, scan.dead_reckoning, False)
        return None


def _agree(first: Belief, second: Belief) -> bool:
    apart = math.hypot(first[0] - second[0], first[1] - second[1])
    turned = abs(math.remainder(first[2] - second[2], math.tau))
    return apart**2 < 4 * (first[3] + first[4] + second[3] + second[4]) and turned**2 < 9 * (first[5] + second[5])
