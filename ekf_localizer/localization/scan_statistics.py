"""How well detections and landmarks have been agreeing, for diagnostics and reports."""

from __future__ import annotations

import math
from collections import Counter, deque

from ekf_localizer.estimation.geometry import compose
from ekf_localizer.localization.fusion import ScanResult
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap

RECENT_SCANS = 100
AUDIT_PERIOD = 1.0  # s
AUDITS_KEPT = 30
AUDITS_TO_ACCUSE = 10
SEEN_SHARE_TO_ACQUIT = 0.15
SURE_RANGE_SHARE = 0.7  # of the farthest match: a landmark this near should be seen


class ScanStatistics:
    def __init__(self, landmarks: LandmarkMap) -> None:
        self.detections = self.fused = self.ambiguous = 0
        self.nis_sum = 0.0
        self.uses: Counter[int] = Counter()
        self._landmarks = landmarks
        self._recent: deque[tuple[int, int, float]] = deque(maxlen=RECENT_SCANS)
        self._audits: dict[int, deque[bool]] = {}
        self._audited = -math.inf
        self._seen_since_audit: set[int] = set()
        self._farthest = 0.0
        self._sectors_in_view: set[int] = set()

    def add(self, scan: ScanResult, is_tracking: bool) -> None:
        nis = 0.0
        for _, landmark, innovation in scan.matches:
            nis += innovation.nis
            self.uses[landmark] += 1
            self._seen_since_audit.add(landmark)
        self.detections += len(scan.detections)
        self.fused += len(scan.matches)
        self.ambiguous += scan.ambiguous
        self.nis_sum += nis
        if scan.prior is not None:
            self._recent.append((len(scan.detections), len(scan.matches), nis))
        if is_tracking and abs(scan.stamp - self._audited) >= AUDIT_PERIOD:
            self._audit(scan)

    def forget_recent(self) -> None:
        """They were of another pose."""
        self._recent.clear()

    def recent(self) -> tuple[int, int, float]:
        """Detections, how many of them were fused, and their mean NIS."""
        detections, fused, nis = (sum(scan[column] for scan in self._recent) for column in range(3))
        return int(detections), int(fused), nis / fused if fused else math.nan

    def disagreeing(self) -> list[str]:
        """The landmarks that are hardly ever found where the map has them, though in view."""
        return [
            self._landmarks.ids[landmark]
            for landmark, seen in sorted(self._audits.items())
            if len(seen) >= AUDITS_TO_ACCUSE and sum(seen) < SEEN_SHARE_TO_ACQUIT * len(seen)
        ]

    def _audit(self, scan: ScanResult) -> None:
        """The sensor's view is learnt from its matches, since a PoseArray does not state one."""
        assert scan.posterior is not None
        for index, _, _ in scan.matches:
            distance, bearing = scan.detections[index]
            self._farthest = max(self._farthest, distance)
            self._sectors_in_view.add(_sector(bearing))
        x, y, yaw = compose(scan.posterior.pose, (scan.sensor.x, scan.sensor.y, 0.0))
        for landmark in self._landmarks.near(x, y, SURE_RANGE_SHARE * self._farthest) or ():
            mark_x, mark_y = self._landmarks.points[landmark]
            is_seen = landmark in self._seen_since_audit
            if is_seen or _sector(math.atan2(mark_y - y, mark_x - x) - yaw) in self._sectors_in_view:
                self._audits.setdefault(landmark, deque(maxlen=AUDITS_KEPT)).append(is_seen)
        self._audited, self._seen_since_audit = scan.stamp, set()


def _sector(bearing: float) -> int:
    return int(math.degrees(bearing) % 360 // 15)
