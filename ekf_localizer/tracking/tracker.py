"""The tracker of many objects: stamped frames in, tracks out. It has no clock of its own."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.timeline import Timeline
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking import motion_evidence
from ekf_localizer.tracking.frames import Frame
from ekf_localizer.tracking.identities import Identities
from ekf_localizer.tracking.models.motion_model import rows_of
from ekf_localizer.tracking.track_life import TrackLife
from ekf_localizer.tracking.track_set import TrackSet
from ekf_localizer.tracking.track_table import SAME_FRAME, TrackReport, View, track_table

MOVING_SIGNIFICANCE = 3.0  # of speed² over the velocity's variance


class Tracker:
    def __init__(self, settings: TrackerSettings) -> None:
        self.identities = Identities()
        self._frames = 0
        self.retune(settings)
        self.restart()

    def retune(self, settings: TrackerSettings) -> None:
        self._life = TrackLife(settings, self.identities)

    def restart(self) -> None:
        self._timeline = Timeline(TrackSet(self._life.model), self._apply, self._life.settings.history_length)

    def add(self, frame: Frame, view: View = SAME_FRAME) -> TrackReport:
        """Take one frame, in the order of arrival. Returns the confirmed tracks at that frame's stamp."""
        self._frames = frame.number = self._frames + 1
        tracks = self._timeline.state_after(self._timeline.add(frame))
        model, settings = self._life.model, self._life.settings.tracks
        rows = (
            (tracks.records['id'] > 0) & (tracks.records['has_left'] == 0) & self._life.is_active(tracks)
        ).nonzero()[0]
        bank, records = rows_of(tracks.bank, rows), tracks.records
        x, P = model.kinematics(bank)

        is_believed = motion_evidence.is_believed(records, frame.stamp)[rows]
        x = np.column_stack([x[:, :2], x[:, 2:] * is_believed[:, None]])
        speed_squared = x[:, 2] ** 2 + x[:, 3] ** 2
        is_moving = speed_squared > np.maximum(
            settings.moving_speed**2, MOVING_SIGNIFICANCE * (P[:, 2, 2] + P[:, 3, 3])
        )
        for_heading = speed_squared > settings.moving_speed**2
        headings = np.where(for_heading, np.arctan2(x[:, 3], x[:, 2]), records['heading'][rows])
        records['heading'][rows] = headings

        table = track_table(x, P, headings, model.yaw_rates(bank) * for_heading, view)
        table['id'], table['size'], table['moving'] = records['id'][rows], records['size'][rows], is_moving
        table['coasting'] = records['misses'][rows] > 0
        return TrackReport(frame.stamp, frame.sensor, len(frame.z), table, tracks.nis)

    def _apply(self, tracks: TrackSet, frame: Frame) -> None:
        self._life.apply(tracks, frame)
