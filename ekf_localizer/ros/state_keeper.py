"""state_file in a running node: go on from it at the start, and keep it up to date."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Pose, between
from ekf_localizer.health.findings import WARN, Finding
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import Localizer, initial_starts
from ekf_localizer.localization.measurements import TRACKING, Estimate
from ekf_localizer.localization.saved_state import SAVE_PERIOD, SAVED_STD, SavedState, resumed_starts
from ekf_localizer.localization.state_file import fingerprint, keep_copy, read_state, write_state
from ekf_localizer.ros.runtime import parameter_files
from ekf_localizer.settings.parameter_file import located

IGNORED_WARNING = 30.0  # s for which an ignored file keeps a warning up
AT_REST = 0.02  # m/s


class StateKeeper:
    def __init__(self, localizer: Localizer) -> None:
        settings = localizer.settings
        self._localizer, self._map = localizer, fingerprint(localizer.landmarks)
        self._path = _resolved(settings.state_file)
        if self._path in [_resolved(located(settings.map_file, parameter_files())), *map(_resolved, parameter_files())]:
            raise UserError(f'state_file would overwrite the input {self._path}. Give it a file of its own.')
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up a scan
        self._to_resume: SavedState | None = None
        self._trusted: SavedState | None = None
        self._written: SavedState | None = None
        self._started, self._written_at = time.monotonic(), -math.inf
        self._why_ignored = self._write_error = ''
        self._needs_copy = False
        self._load()

    @property
    def is_resuming(self) -> bool:
        return self._to_resume is not None

    def note_motion(self, stamp: float, odometry: Pose | None) -> None:
        """The first speed tells how long the node was down, and the odometry's pose how far the vehicle has come."""
        saved, self._to_resume = self._to_resume, None
        if saved:
            self._resume(saved, stamp, odometry)

    def note_estimate(self, estimate: Estimate, odometry: Pose | None) -> None:
        if estimate.status == TRACKING:
            self._to_resume = None
            self._trusted = SavedState(
                estimate.stamp, estimate.belief.pose, math.hypot(estimate.speed, estimate.sideways), odometry
            )

    def forget_saved(self) -> None:
        """The user has said where the vehicle is, or that this is unknown."""
        self._to_resume = None

    def change_map(self, landmarks: LandmarkMap) -> None:
        self._map, self._to_resume, self._trusted, self._written = fingerprint(landmarks), None, None, None
        if self._needs_copy:  # the file was ignored, and is still there: it may be of this map
            self._load()

    def save_if_due(self, now: float) -> None:
        state = self._trusted
        if state and now - self._written_at >= SAVE_PERIOD and (self._write_error or _differs(state, self._written)):
            self._written, self._written_at = state, now
            self._writer.submit(self._write, state, self._map)

    def close(self) -> None:
        if self._trusted and self._trusted is not self._written:
            self._writer.submit(self._write, self._trusted, self._map)
        self._writer.shutdown()

    def findings(self, now: float) -> Iterator[Finding]:
        if self._why_ignored and now - self._started < IGNORED_WARNING:
            yield Finding(WARN, f'state_file is ignored, and a copy is kept before it is replaced: {self._why_ignored}')
        if self._write_error:
            yield Finding(WARN, f'state_file {self._path} cannot be written: {self._write_error}. Choose another path.')

    def _load(self) -> None:
        try:
            self._to_resume = read_state(self._path, self._map) if self._path.exists() else None
            self._why_ignored, self._needs_copy = '', False
        except (UserError, OSError) as error:
            self._why_ignored, self._needs_copy = str(error), True
        if self._to_resume:
            self._resume(self._to_resume, self._to_resume.stamp, None)

    def _resume(self, saved: SavedState, stamp: float, odometry: Pose | None) -> None:
        given = initial_starts(self._localizer.settings.initial_pose)
        self._localizer.start_from(resumed_starts(saved, stamp, odometry, given))

    def _write(self, state: SavedState, map_fingerprint: str) -> None:
        try:
            if self._needs_copy and self._path.exists():
                keep_copy(self._path)
            self._needs_copy = False
            write_state(self._path, state, map_fingerprint)
            self._write_error = ''
        except OSError as error:
            self._write_error = error.strerror or str(error)


def _resolved(name: str | Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(name)))


def _differs(state: SavedState, written: SavedState | None) -> bool:
    """A vehicle at rest causes no writes."""
    if written is None or (abs(state.speed) < AT_REST and abs(written.speed) > 2 * AT_REST):
        return True
    ahead, left, turn = between(written.pose, state.pose)
    return math.hypot(ahead, left) > SAVED_STD[0] or abs(math.remainder(turn, math.tau)) > SAVED_STD[1]
