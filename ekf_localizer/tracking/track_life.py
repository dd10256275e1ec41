"""What one sensor frame does to the tracks: predict, assign, fuse, start, confirm, and end."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer import limits
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking import duplicates, motion_evidence
from ekf_localizer.tracking.assignment import assign
from ekf_localizer.tracking.frames import LIDAR, Frame, PositionFrame, RadarFrame
from ekf_localizer.tracking.identities import Identities, detection_key
from ekf_localizer.tracking.models.choice import build_model
from ekf_localizer.tracking.models.motion_model import rows_of, unknown_velocity, with_rows
from ekf_localizer.tracking.track_set import KEYS, TrackSet

CONFIRMING_SCORE = 6.0
MISS_SCORE = -1.0
TENTATIVE_MISSES = 2
# Added to an assignment's gain, so that a confirmed track has the first pick and any gated pair beats none.
CONFIRMED_GAIN, TENTATIVE_GAIN = 28.0, 20.0
ANCHORED_SPEED_STD = 1.0  # m/s
TWIN_CHECK_PERIOD = 0.25  # s
LEAST_CLUTTER = 0.5
SIZE_MEMORY = 0.9  # of a track's size is left after a frame that shows it smaller
REACH_MARGIN = 0.995  # the farthest detection lies a little beyond the reach, by its noise


class TrackLife:
    def __init__(self, settings: TrackerSettings, identities: Identities) -> None:
        self.settings = settings
        self.model = build_model(settings, many_objects=True)
        self._identities = identities

    def apply(self, tracks: TrackSet, frame: Frame) -> None:
        self._predict(tracks, frame)
        x, P = self.model.kinematics(tracks.bank)
        is_active = self.is_active(tracks)
        rows, detections = self._fuse(tracks, frame, x, P, is_active)
        self._note_misses(tracks, frame, rows, x)
        if isinstance(frame, PositionFrame) and frame.sizes is not None:
            self._anchor(tracks, frame, P)
        unclaimed = np.ones(len(frame.z), bool)
        unclaimed[detections] = False
        if unclaimed.any():
            self._start(
                tracks,
                frame,
                duplicates.new_objects(frame, unclaimed, x[is_active], tracks.records[is_active], self.settings),
            )
        self._end(tracks, frame, self._confirm(tracks, frame))

    def is_active(self, tracks: TrackSet) -> Array:
        """A track unseen for longer is dormant: its gate is too wide to trust, and only a new track can revive it."""
        records = tracks.records
        patience = [max(self.settings.tracks.coast_time, 1.5 * statistics.period) for statistics in tracks.sensors]
        is_recent = tracks.time - records['seen'] <= np.where(records['sensor'], patience[1], patience[0])
        return is_recent | (records['id'] == 0)

    def _predict(self, tracks: TrackSet, frame: Frame) -> None:
        statistics = tracks.sensors[frame.sensor] = tracks.sensors[frame.sensor].after_frame(
            frame.stamp, frame.farthest()
        )
        dt, tracks.time = frame.stamp - tracks.time, frame.stamp
        if dt > max(self.settings.tracks.memory_time, 2 * statistics.period):
            tracks.keep(np.zeros(0, int))
        elif dt > 0 and len(tracks):
            tracks.bank = self.model.predict(tracks.bank, dt)

    def _fuse(self, tracks: TrackSet, frame: Frame, x: Array, P: Array, is_active: Array) -> tuple[Array, Array]:
        records = tracks.records
        if not len(frame.z) or not len(tracks):
            tracks.nis = np.zeros(0)
            return np.zeros(0, int), np.zeros(0, int)
        nis, log_determinant = frame.fit(x, P, records['size'])
        statistics = tracks.sensors[frame.sensor]
        clutter_density = max(statistics.clutter, LEAST_CLUTTER) / frame.view_volume(statistics.farthest)
        evidence = -0.5 * (nis + log_determinant) - math.log(clutter_density)
        is_confirmed = records['id'] > 0
        is_gated = (nis <= self.settings.tracks.gate) & is_active[:, None]
        bonus = np.where(is_confirmed, CONFIRMED_GAIN, TENTATIVE_GAIN)[:, None]
        rows, detections = assign(np.where(is_gated, np.maximum(evidence + bonus, 1e-3), 0.0))
        if len(rows):
            fused = frame.fuse(self.model, rows_of(tracks.bank, rows), records['size'][rows], detections)
            tracks.bank = with_rows(tracks.bank, rows, fused)
            records['score'][rows] += evidence[rows, detections]
            self._note_hits(records, frame, rows, detections)
        tracks.nis = nis[rows, detections][is_confirmed[rows]]
        return rows, detections

    def _note_hits(self, records: Array, frame: Frame, rows: Array, detections: Array) -> None:
        hits = records['hits'][rows]
        young = hits < KEYS
        records['keys'][rows[young], hits[young].astype(int)] = detection_key(frame.number, detections[young])
        records['hits'][rows] = hits + 1
        records['seen'][rows], records['sensor'][rows] = frame.stamp, frame.sensor
        if isinstance(frame, RadarFrame):
            motion_evidence.note_doppler(records, rows, frame, detections)
            return
        records['seen_by_lidar'][rows] = frame.stamp
        if frame.sizes is not None and frame.has_moved is not None:
            records['size'][rows] = np.maximum(frame.sizes[detections], SIZE_MEMORY * records['size'][rows])
            records['last_place'][rows] = frame.z[detections]
            motion_evidence.note_outlines(
                records, rows, frame.stamp, frame.sizes[detections], frame.has_moved[detections]
            )

    def _note_misses(self, tracks: TrackSet, frame: Frame, hit_rows: Array, x: Array) -> None:
        records = tracks.records
        missed = records['sensor'] == frame.sensor
        missed[hit_rows] = False
        records['misses'] += missed
        records['misses'][hit_rows] = 0
        records['score'] += MISS_SCORE * missed
        records['has_left'][hit_rows] = 0
        reach = tracks.sensors[frame.sensor].reach * REACH_MARGIN
        records['has_left'][missed & (np.hypot(x[:, 0] - frame.origin[0], x[:, 1] - frame.origin[1]) > reach)] = 1

    def _anchor(self, tracks: TrackSet, frame: Frame, P: Array) -> None:
        rows = motion_evidence.is_adrift(tracks.records, frame.stamp).nonzero()[0]
        if len(rows):
            standing = unknown_velocity(tracks.records['last_place'][rows], P[rows, 0, 0], ANCHORED_SPEED_STD**2)
            tracks.bank = with_rows(tracks.bank, rows, self.model.start(*standing))

    def _start(self, tracks: TrackSet, frame: Frame, detections: Array) -> None:
        detections = detections[: limits.TRACKS - len(tracks)]
        if len(detections):
            rows = tracks.extend(frame.start(self.model, detections))
            tracks.records['seen_by_lidar'][rows], tracks.records['seen_moving'][rows] = -math.inf, math.inf
            self._note_hits(tracks.records, frame, rows, detections)

    def _confirm(self, tracks: TrackSet, frame: Frame) -> Array:
        """Returns which tracks have become redundant."""
        records, needed = tracks.records, self.settings.tracks.confirm_hits
        is_redundant = np.zeros(len(tracks), bool)
        ripe = ((records['id'] == 0) & (records['hits'] >= needed) & (records['seen'] == frame.stamp)).nonzero()[0]
        ripe = ripe[(records['score'][ripe] >= CONFIRMING_SCORE) | (needed == 1)]
        last_frame = frame.stamp - tracks.sensors[frame.sensor].period
        looks_for_twins = frame.sensor != LIDAR and frame.stamp // TWIN_CHECK_PERIOD != last_frame // TWIN_CHECK_PERIOD
        if not (len(ripe) or looks_for_twins):
            return is_redundant
        x, P = self.model.kinematics(tracks.bank)
        for row, predecessor in duplicates.predecessors(ripe, x, P, records):
            records['id'][row], records['id'][predecessor] = records['id'][predecessor], 0
            is_redundant[predecessor] = True
        taken = set(records['id'].tolist())
        for row in ripe[records['id'][ripe] == 0]:
            records['id'][row] = identity = self._identities.claim(records['keys'][row].astype(int).tolist(), taken)
            taken.add(identity)
        if frame.sensor != LIDAR:
            is_redundant |= duplicates.radar_twins(x, P, records, self.is_active(tracks), frame.stamp, self.settings)
        return is_redundant

    def _end(self, tracks: TrackSet, frame: Frame, is_redundant: Array) -> None:
        records = tracks.records
        has_failed = (records['id'] == 0) & (records['misses'] >= np.minimum(records['hits'] + 1, TENTATIVE_MISSES + 1))
        false_alarms = np.count_nonzero(has_failed & (records['hits'] == 1))
        tracks.sensors[frame.sensor] = tracks.sensors[frame.sensor].after_false_alarms(int(false_alarms))
        memory = max(
            self.settings.tracks.memory_time,
            self.settings.tracks.coast_time,
            *(2.5 * statistics.period for statistics in tracks.sensors),
        )
        is_over = has_failed | is_redundant | (frame.stamp - records['seen'] > memory)
        is_over |= (records['has_left'] > 0) & ~self.is_active(tracks)
        if is_over.any():
            tracks.keep((~is_over).nonzero()[0])
