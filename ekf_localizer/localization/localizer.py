"""The localizer: stamped measurements in, estimates out. It has no clock of its own."""

from __future__ import annotations

import math
from collections.abc import Callable

from ekf_localizer.estimation.timeline import Timeline
from ekf_localizer.localization.fusion import Fusion, ScanResult, initial_belief
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import (
    DEAD_RECKONING,
    INITIALIZING,
    LOST,
    TRACKING,
    Estimate,
    Measurement,
    Observation,
    PoseReset,
)
from ekf_localizer.localization.pacing import Pacer
from ekf_localizer.localization.pose_filter import Belief, predict
from ekf_localizer.localization.scan_statistics import ScanStatistics
from ekf_localizer.localization.supervisor import Supervisor
from ekf_localizer.settings.localizer import LocalizerSettings, SystematicSettings

CHECKPOINT_SPACING = 12  # measurements; a checkpoint costs about as much as one
LOST_DOUBT = SystematicSettings(xy_std=10.0, yaw_std=math.pi / math.sqrt(3))


def widened(estimate: Estimate, doubt: SystematicSettings) -> Estimate:
    if not (doubt.xy_std or doubt.yaw_std or doubt.time_std):
        return estimate
    along, turn = estimate.speed * doubt.time_std, estimate.yaw_rate * doubt.time_std
    return estimate._replace(
        belief=predict(estimate.belief, 0.0, 0.0, along**2, doubt.xy_std**2, doubt.yaw_std**2 + turn**2)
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
        self.statistics = ScanStatistics(landmarks)
        self.relocations = self.pose_resets = 0
        self._on_scan = on_scan
        self.restart()

    def restart(self) -> None:
        """Back to the initial pose, and to no notion of the time."""
        self._timeline: Timeline[Fusion, Measurement] | None = None
        self._pacer = Pacer(self.settings.frequency)
        self._next_belief = initial_belief(self.settings.initial_pose)
        self.supervisor = Supervisor(self.landmarks, INITIALIZING if self._next_belief is None else DEAD_RECKONING)
        self.now = -math.inf

    def add(self, measurement: Measurement) -> Estimate | None:
        """Take one measurement, in the order of arrival. Returns an estimate when one is due."""
        if type(measurement) is PoseReset:
            self.set_pose(measurement.belief)
            return None
        timeline = self._timeline or self._start(measurement.stamp)
        count = timeline.add(measurement)
        is_scan = type(measurement) is Observation
        is_due = self._pacer.is_due(measurement.stamp, self.now, is_scan)
        if measurement.stamp > self.now:
            self.now = measurement.stamp
        if is_scan:
            self._review(timeline.state_after(count))
        if self.supervisor.search:
            self._continue_search(timeline)
        return self.estimate() if is_due else None

    def finish(self) -> Estimate | None:
        """The estimate at the last input, unless it was given already."""
        return self.estimate() if self._pacer.has_remainder(self.now) else None

    def set_pose(self, belief: Belief | None) -> None:
        """Take the user's word for the present pose, or with None forget the pose and search for it."""
        self._reset_pose(belief, INITIALIZING if belief is None else DEAD_RECKONING)

    def estimate(self) -> Estimate | None:
        state = self._timeline.newest_state() if self._timeline else None
        if state is None or state.belief is None:
            return None
        status = self.supervisor.status(state.time, state.belief)
        estimate = Estimate(state.time, state.belief, state.inputs.speed, state.inputs.yaw_rate, status)
        return widened(estimate, LOST_DOUBT if status == LOST else self.settings.systematic)

    @property
    def gyro_bias(self) -> float:
        return self._timeline.newest_state().inputs.bias.value if self._timeline else self.settings.motion.gyro_bias

    def _start(self, stamp: float) -> Timeline[Fusion, Measurement]:
        state = Fusion(stamp, self._next_belief, self.settings, self.landmarks)
        self._timeline = Timeline(state, self._apply, self.settings.history_length, CHECKPOINT_SPACING)
        return self._timeline

    def _apply(self, state: Fusion, measurement: Measurement) -> None:
        state.apply(measurement, self.settings)

    def _review(self, state: Fusion) -> None:
        scan = state.last_scan
        assert scan is not None
        self.pose_resets += scan.changed_mind
        self.supervisor.review(scan, state.inputs.bias.variance, self.settings.relocalize)
        self.statistics.add(scan, self.supervisor.status(scan.stamp, scan.posterior) == TRACKING)
        if self._on_scan:
            self._on_scan(scan)

    def _continue_search(self, timeline: Timeline[Fusion, Measurement]) -> None:
        relocation = self.supervisor.continue_search(self.now)
        if relocation is not None:
            self.relocations += 1
            belief = relocation.dead_reckoning.carry(relocation.belief, timeline.newest_state().dead_reckoning)
            self._reset_pose(belief, relocation.status)

    def _reset_pose(self, belief: Belief | None, first_status: str) -> None:
        self.pose_resets += 1
        self.statistics.forget_recent()
        self.supervisor.start_over(self.now, first_status)
        if self._timeline is None:
            self._next_belief = belief
        else:
            self._timeline.add(PoseReset(self.now, belief), may_repeat=True)
