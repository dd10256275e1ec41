"""The real localizer run over a drive, to see what a set of parameters does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.drive import Drive, localized
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.innovation_log import InnovationLog
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import Localizer
from ekf_localizer.localization.measurements import STATUSES, TRACKING, ScanResult
from ekf_localizer.settings.localizer import LocalizerSettings


class Trial(NamedTuple):
    poses: Array  # t, the belief, and the status as an index into STATUSES
    innovations: Array
    scans: Array  # t, detections, and the share of the position's variance that the scan left

    def figures(self, start: float, end: float) -> dict[str, float]:
        """Between two stamps."""
        poses, scans = (rows[(rows[:, 0] >= start) & (rows[:, 0] < end)] for rows in (self.poses, self.scans))
        fused = self.innovations[(self.innovations['t'] >= start) & (self.innovations['t'] < end)]

        def mean(values: Array) -> float:
            return float(values.mean()) if len(values) else float('nan')

        return {
            'fused_share': len(fused) / max(float(scans[:, 1].sum()), 1.0),
            'tracking_share': mean(poses[:, 10] == STATUSES.index(TRACKING)),
            'range_innovation_rms': mean(fused['range_error'] ** 2) ** 0.5,
            'bearing_innovation_rms': mean(fused['bearing_error'] ** 2) ** 0.5,
            'mean_nis': mean(fused['nis']),
        }

    def log_likelihood(self, start: float, end: float) -> float:
        """Of a fused detection, on average."""
        fused = self.innovations[(self.innovations['t'] >= start) & (self.innovations['t'] < end)]
        terms = fused['nis'] + np.log(fused['range_variance'] * fused['bearing_variance'])
        return -float(terms.mean()) / 2 if len(terms) else -np.inf


def run_trial(drive: Drive, settings: LocalizerSettings, landmarks: LandmarkMap) -> Trial:
    log, scans = InnovationLog(), []

    def note(scan: ScanResult) -> None:
        log.add(scan)
        before, after = (belief.position_variance if belief else 0.0 for belief in (scan.prior, scan.posterior))
        scans.append((scan.stamp, len(scan.detections), after / before if before and scan.matches else np.nan))

    estimates = localized(drive, Localizer(settings, landmarks, note))
    poses = [(estimate.stamp, *estimate.belief, STATUSES.index(estimate.status)) for estimate in estimates]
    return Trial(np.reshape(poses, (-1, 11)), log.table(), np.reshape(scans, (-1, 3)))
