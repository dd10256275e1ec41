"""Estimates with what the sensor saw at the time, for the report's slider. A longer drive keeps fewer a second."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array, placed
from ekf_localizer.localization.measurements import Estimate, ScanResult

MOST_SCENES = 7200
FIRST_PERIOD, FRESH = 0.1, 0.5  # s


class Scene(NamedTuple):
    estimate: Estimate
    seen: Array  # the places of the latest scan's detections
    is_matched: Array


class SceneLog:
    def __init__(self) -> None:
        self.scenes: list[Scene] = []
        self._period = FIRST_PERIOD
        self._scan: ScanResult | None = None

    def note_scan(self, scan: ScanResult) -> None:
        self._scan = scan

    def add(self, estimate: Estimate) -> None:
        if self.scenes and abs(estimate.stamp - self.scenes[-1].estimate.stamp) < 0.99 * self._period:
            return
        scan, seen, is_matched = self._scan, np.zeros((0, 2)), np.zeros(0, bool)
        if scan and scan.detections and abs(estimate.stamp - scan.stamp) < FRESH:
            ranges, bearings = np.array(scan.detections).T
            on_vehicle = np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings)]) + scan.sensor[:2]
            seen, is_matched = placed((scan.posterior or estimate.belief).pose, on_vehicle), np.zeros(len(ranges), bool)
            is_matched[[match.detection for match in scan.matches]] = True
        self.scenes.append(Scene(estimate, seen, is_matched))
        if len(self.scenes) > MOST_SCENES:
            self.scenes, self._period = self.scenes[::2], 2 * self._period
