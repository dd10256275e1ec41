"""The tracker of many objects: stamped frames in, tracks out. It has no clock of its own."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.timeline import Timeline
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking import existence, extent, motion_evidence
from ekf_localizer.tracking.frames import Frame, as_complex
from ekf_localizer.tracking.identities import Identities
from ekf_localizer.tracking.models.motion_model import rows_of
from ekf_localizer.tracking.track_life import TrackLife
from ekf_localizer.tracking.track_set import TrackSet
from ekf_localizer.tracking.track_table import SAME_FRAME, TrackReport, View, add_boxes, track_table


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
        is_there = (tracks.records['id'] > 0) & (tracks.records['existence'] > existence.PUBLISHED)
        rows = (is_there & self._life.is_active(tracks)).nonzero()[0]
        bank, records = rows_of(tracks.bank, rows), tracks.records_of(rows)
        x, P = model.kinematics(bank)

        x = np.concatenate([x[:, :2], x[:, 2:] * motion_evidence.is_believed(records)[:, None]], axis=1)
        speeds = np.hypot(x[:, 2], x[:, 3])
        is_moving = motion_evidence.is_moving(
            records, speeds, P[:, 2, 2] + P[:, 3, 3], settings.moving_speed, frame.speed
        )
        for_heading = speeds > settings.moving_speed
        headings = np.where(for_heading, np.arctan2(x[:, 3], x[:, 2]), records['heading'])
        tracks.records['heading'][rows] = headings

        table = track_table(x, P, headings, model.yaw_rates(bank) * for_heading, view)
        if np.count_nonzero(shapes := records['shape']):
            add_boxes(table, extent.as_boxes(shapes, as_complex(x[:, 2:]) * is_moving), view)
        table['id'], table['moving'] = records['id'], is_moving
        table['coasting'] = records['misses'] > 0
        return TrackReport(frame.stamp, frame.sensor, len(frame.z), table, tracks.nis)

    def _apply(self, tracks: TrackSet, frame: Frame) -> None:
        self._life.apply(tracks, frame)
