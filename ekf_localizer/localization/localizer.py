"""The localizer: stamped measurements in, estimates out. It has no clock of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from ekf_localizer.estimation.records import record
from ekf_localizer.estimation.timeline import Timeline
from ekf_localizer.localization.fusion import Found, Fusion
from ekf_localizer.localization.hypotheses.status import ANYWHERE, COVERED, doubt
from ekf_localizer.localization.landmarks.audit import LandmarkAudit
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import (
    LOST,
    TRACKING,
    Estimate,
    Measurement,
    Observation,
    PoseReset,
    ScanResult,
    Sightlines,
    Start,
    given_start,
)
from ekf_localizer.localization.pacing import Pacer
from ekf_localizer.localization.pose_filter import Belief, belief_at, predict
from ekf_localizer.localization.scan_statistics import ScanStatistics
from ekf_localizer.localization.search.map_check import MapCheck
from ekf_localizer.localization.search.relocalizer import Relocalizer
from ekf_localizer.settings.localizer import InitialPoseSettings, LocalizerSettings, SystematicSettings

CHECKPOINT_SPACING = 12  # measurements; a checkpoint costs about as much as one


def initial_belief(start: InitialPoseSettings) -> Belief | None:
    if start.x is None or start.y is None or start.yaw is None:
        return None
    return belief_at((start.x, start.y, start.yaw), start.xy_std, start.yaw_std)


def initial_starts(start: InitialPoseSettings) -> Sequence[Start]:
    return given_start(belief) if (belief := initial_belief(start)) else ()


def widened(estimate: Estimate, systematic: SystematicSettings) -> Estimate:
    if not (systematic.xy_std or systematic.yaw_std or systematic.time_std):
        return estimate
    along, turn = estimate.speed * systematic.time_std, estimate.yaw_rate * systematic.time_std
    return estimate._replace(
        belief=predict(estimate.belief, 0.0, 0.0, along**2, systematic.xy_std**2, systematic.yaw_std**2 + turn**2)
    )


class Localizer:
    def __init__(
        self,
        settings: LocalizerSettings,
        landmarks: LandmarkMap,
        on_scan: Callable[[ScanResult], None] | None = None,
    ) -> None:
        self.settings = settings
        self.landmarks = landmarks
        self.statistics, self.audit = ScanStatistics(), LandmarkAudit()
        self.map_check = MapCheck(landmarks)
        self._on_scan = on_scan
        self._timeline: Timeline[Fusion, Measurement | Found] | None = None
        self._earlier_relocations = 0
        self.restart()

    def restart(self) -> None:
        """Back to the initial pose, and to no notion of the time."""
        self._earlier_relocations, self._timeline = self.relocations, None
        self._pacer, self._relocalizer = Pacer(self.settings.frequency), Relocalizer()
        self._starts = initial_starts(self.settings.initial_pose)
        self.now = -math.inf

    def add(self, measurement: Measurement) -> Estimate | None:
        """Take one measurement, in the order of arrival. Returns an estimate when one is due."""
        if type(measurement) is PoseReset:
            self.start_from(measurement.starts)
            return None
        stamp = measurement.stamp
        timeline = self._timeline or self._start(stamp)
        count = timeline.add(measurement)
        if type(measurement) is Sightlines:
            if roll := timeline.state_after(count).last_roll:
                self.audit.add(roll)
            return None
        is_scan = type(measurement) is Observation
        is_due = self._pacer.is_due(stamp, self.now, is_scan)
        if stamp > self.now:
            self.now = stamp
        if is_scan:
            self._review(timeline.state_after(count))
        if self._relocalizer.search and (found := self._relocalizer.continue_search(self.now)):
            timeline.add(found, may_repeat=True)
        return self.estimate() if is_due else None

    def finish(self) -> Estimate | None:
        """The estimate at the last input, unless it was given already."""
        return self.estimate() if self._pacer.has_remainder(self.now) else None

    def start_from(self, starts: Sequence[Start]) -> None:
        """Replace what is known of the present pose. With no starts, it is searched for."""
        self.statistics.forget_recent()
        self._relocalizer = Relocalizer()
        if self._timeline is None:
            self._starts = starts
        else:
            self._timeline.add(PoseReset(self.now, starts), may_repeat=True)

    def change_map(self, landmarks: LandmarkMap) -> None:
        self.landmarks, self._relocalizer, self.map_check = landmarks, Relocalizer(), MapCheck(landmarks)
        self.statistics, self.audit = ScanStatistics(), LandmarkAudit()
        if self._timeline is not None:
            self._timeline.revise(lambda state: state.change_map(landmarks))

    def estimate(self) -> Estimate | None:
        state = self.state
        present = state.present() if state else None
        if state is None or present is None:
            return None
        belief, status = present.belief, present.status(state.time)
        if present.chance < COVERED and self.settings.relocalize:
            position, heading = doubt(state.bank, belief)
            if status == LOST:
                position, heading = max(position, ANYWHERE[0]), ANYWHERE[1]
            belief = predict(belief, 0.0, 0.0, 0.0, position, heading)
        inputs = state.inputs
        estimate = record(Estimate, (state.time, belief, inputs.speed, inputs.yaw_rate, status, inputs.sideways))
        return widened(estimate, self.settings.systematic)

    @property
    def state(self) -> Fusion | None:
        """After the newest measurement. It is valid until the next is added."""
        return self._timeline.newest_state() if self._timeline else None

    @property
    def next_estimate(self) -> float:
        """The stamp before which none is due."""
        return self._pacer.next_slot

    @property
    def gyro_bias(self) -> float:
        return state.inputs.bias.value if (state := self.state) else self.settings.motion.gyro_bias

    @property
    def relocations(self) -> int:
        return self._earlier_relocations + (state.relocations if (state := self.state) else 0)

    @property
    def missing_landmarks(self) -> list[str]:
        return [self.landmarks.ids[landmark] for landmark in self.audit.missing()]

    @property
    def is_ambiguous(self) -> bool:
        return self._relocalizer.is_ambiguous

    def _start(self, stamp: float) -> Timeline[Fusion, Measurement | Found]:
        state = Fusion(stamp, self._starts, self.settings, self.landmarks)
        self._timeline = Timeline(state, self._apply, self.settings.history_length, CHECKPOINT_SPACING)
        return self._timeline

    def _apply(self, state: Fusion, event: Measurement | Found) -> None:
        state.apply(event, self.settings)

    def _review(self, state: Fusion) -> None:
        scan = state.last_scan
        assert scan is not None
        if self.settings.relocalize or scan.posterior is None:
            self._relocalizer.consider(state, scan.sensor)
        if not (self.map_check.is_over or self._relocalizer.search):  # one search at a time
            present = state.present()
            self.map_check.consider(state, scan.sensor, present is not None and present.status(state.time) == TRACKING)
        self.statistics.add(scan)
        if self._on_scan:
            self._on_scan(scan)
