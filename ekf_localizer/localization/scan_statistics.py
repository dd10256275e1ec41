"""How well detections and landmarks have been agreeing, for diagnostics and reports."""

from __future__ import annotations

import math
from collections import Counter, deque

from ekf_localizer.localization.measurements import ScanResult

RECENT_SCANS = 100


class ScanStatistics:
    def __init__(self) -> None:
        self.detections = self.fused = self.ambiguous = 0
        self.nis_sum = 0.0
        self.uses: Counter[int] = Counter()
        self._recent: deque[tuple[int, int, float]] = deque(maxlen=RECENT_SCANS)

    def add(self, scan: ScanResult) -> None:
        nis = 0.0
        for _, landmark, innovation in scan.matches:
            nis += innovation.nis
            self.uses[landmark] += 1
        self.detections += len(scan.detections)
        self.fused += len(scan.matches)
        self.ambiguous += scan.ambiguous
        self.nis_sum += nis
        if scan.prior is not None:
            self._recent.append((len(scan.detections), len(scan.matches), nis))

    def forget_recent(self) -> None:
        """They were of another pose."""
        self._recent.clear()

    def recent(self) -> tuple[int, int, float]:
        """Detections, how many of them were fused, and their mean NIS."""
        detections, fused, nis = (sum(scan[column] for scan in self._recent) for column in range(3))
        return int(detections), int(fused), nis / fused if fused else math.nan
