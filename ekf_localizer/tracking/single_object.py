"""The tracker of one object that every measurement belongs to, as in the text logs."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.records import shallow_copy
from ekf_localizer.estimation.timeline import Timeline
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking.frames import LIDAR, Frame, PositionFrame, RadarFrame
from ekf_localizer.tracking.models import radar_model
from ekf_localizer.tracking.models.choice import build_model
from ekf_localizer.tracking.models.motion_model import Bank
from ekf_localizer.tracking.track_table import SAME_FRAME, TrackReport, track_table

LONGEST_GAP = 10.0  # s; after a longer one the old state tells nothing
ONLY = np.zeros(1, int)
NO_SHAPE = np.zeros((1, 4))
AT_ORIGIN = np.zeros(4)


class _State:
    def __init__(self) -> None:
        self.time = -math.inf
        self.bank: Bank = ()
        self.nis = np.zeros(0)

    def copy(self) -> _State:
        return shallow_copy(self)


class SingleObjectTracker:
    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._model = build_model(settings, many_objects=False)
        self._timeline = self._new_timeline()
        self.resets = 0

    def add(self, stamp: float, sensor: int, values: tuple[float, ...]) -> TrackReport:
        """The estimate at this measurement's stamp. A sensor that is turned off only moves the time on."""
        z, settings = np.array([values]), self._settings
        frame: Frame
        if sensor == LIDAR:
            frame = PositionFrame(stamp, z, settings.lidar.position_std**2 * np.eye(2), AT_ORIGIN)
        else:
            frame = RadarFrame(stamp, z, radar_model.noise(settings.radar), AT_ORIGIN)
        try:
            count = self._timeline.add(frame, may_repeat=True)
        except Rejected:
            self._timeline, self.resets = self._new_timeline(), self.resets + 1
            count = self._timeline.add(frame)
        state = self._timeline.state_after(count)
        x, P = self._model.kinematics(state.bank)
        table = track_table(x, P, np.arctan2(x[:, 3], x[:, 2]), self._model.yaw_rates(state.bank), SAME_FRAME)
        table['id'], table['moving'] = 1, np.hypot(x[:, 2], x[:, 3]) > settings.tracks.moving_speed
        return TrackReport(stamp, sensor, 1, table, state.nis)

    def _new_timeline(self) -> Timeline[_State, Frame]:
        return Timeline(_State(), self._apply, self._settings.history_length)

    def _apply(self, state: _State, frame: Frame) -> None:
        dt, state.time, state.nis = frame.stamp - state.time, frame.stamp, np.zeros(0)
        if dt > LONGEST_GAP:
            state.bank = self._model.start_alone(frame.positions)
            return
        state.bank = self._model.predict(state.bank, dt)
        if not (self._settings.use_lidar if frame.sensor == LIDAR else self._settings.use_radar):
            return
        x, P = self._model.kinematics(state.bank)
        if isinstance(frame, RadarFrame):
            if frame.z[0, 0] < radar_model.NEAREST_RANGE:
                return  # no bearing, and no range rate
            if math.hypot(x[0, 0], x[0, 1]) < 10 * radar_model.NEAREST_RANGE:
                # h has no slope to speak of at the radar itself, so take the return as a position.
                frame = PositionFrame(frame.stamp, frame.positions, frame.R[0, 0] * np.eye(2), AT_ORIGIN)
        nis = frame.fit(x, P, NO_SHAPE)[0][0]
        state.bank, state.nis = frame.fuse(self._model, state.bank, NO_SHAPE, ONLY), nis
