"""What one sensor frame does to the tracks: predict, gather, assign, fuse, start, confirm, and end."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer import limits
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking import duplicates, existence, gathering, motion_evidence
from ekf_localizer.tracking.assignment import assign
from ekf_localizer.tracking.frames import LIDAR, Frame, RadarFrame, as_complex
from ekf_localizer.tracking.identities import Identities, detection_key
from ekf_localizer.tracking.models.choice import build_model
from ekf_localizer.tracking.models.motion_model import rows_of, unknown_velocity, with_rows
from ekf_localizer.tracking.outline_frame import OutlineFrame
from ekf_localizer.tracking.sensor_statistics import SensorStatistics
from ekf_localizer.tracking.track_set import KEYS, TrackSet

GATED_GAIN = 28.0  # added to an assignment's gain, so that any gated pair beats none
LEAVING_SPEED = 0.7  # m/s, past the sensor
STANDING_SPEED_STD = 1.0  # m/s
TWIN_CHECK_PERIOD = 0.25  # s
LEAST_CLUTTER = 0.5
NO_ROWS = np.zeros(0, int)


class TrackLife:
    def __init__(self, settings: TrackerSettings, identities: Identities) -> None:
        self.settings = settings
        self.model = build_model(settings, many_objects=True)
        self._identities = identities

    def apply(self, tracks: TrackSet, frame: Frame) -> None:
        dt = self._predict(tracks, frame)
        x, P = self.model.kinematics(tracks.bank)
        if dt > 0 and len(tracks):
            tracks.records['existence'] = existence.survived(tracks.records['existence'], dt, x - frame.origin)
        is_active, is_piece = self.is_active(tracks), np.zeros(len(tracks), bool)
        velocities = np.zeros(len(tracks), complex)  # only an outline's shape depends on them
        if isinstance(frame, OutlineFrame):
            velocities = as_complex(x[:, 2:]) * motion_evidence.is_believed(tracks.records)
            known = (is_active & (tracks.records['id'] > 0)).nonzero()[0]
            centres, shapes = as_complex(x[known]) - frame.place, tracks.records['shape'][known]
            leaders, is_piece[known] = gathering.leaders(frame.outlines, centres, velocities[known], shapes)
            frame = frame.joined(leaders)
        was_sure = (tracks.records['existence'] > 2) & (tracks.records['id'] > 0)
        rows, detections = self._fuse(tracks, frame, x, P, is_active & ~is_piece)
        visibility = self._note_misses(tracks, frame, rows, x, P)
        self._note_hits(tracks, frame, rows, detections, velocities[rows])
        if isinstance(frame, OutlineFrame):
            tracks.records['existence'][is_piece], tracks.records['id'][is_piece] = existence.GONE, 0
        found = float(np.count_nonzero(was_sure[rows]))
        expected = found + float(visibility[was_sure].sum())
        unclaimed = np.ones(len(frame.z), bool)
        unclaimed[detections] = False
        if len(detections) < len(unclaimed):
            new = duplicates.new_objects(frame, unclaimed, x[is_active], tracks.records_of(is_active), self.settings)
            self._start(tracks, frame, new)
        false_alarms = self._end(tracks, frame, self._confirm(tracks, frame))
        tracks.sensors[frame.source] = tracks.sensors[frame.source].after_counts(false_alarms, expected, found)

    def is_active(self, tracks: TrackSet) -> Array:
        """A track unseen for longer is dormant: its gate is too wide to trust, and only a new track can revive it."""
        records = tracks.records
        patience = np.maximum(self.settings.tracks.coast_time, 1.5 * records['period'])
        return (tracks.time - records['seen'] <= patience) | (records['id'] == 0)

    def _predict(self, tracks: TrackSet, frame: Frame) -> float:
        statistics = tracks.sensors[frame.source] = tracks.sensors.get(frame.source, SensorStatistics()).after_frame(
            frame.stamp, frame.place, frame.heading, as_complex(frame.positions)
        )
        dt, tracks.time = frame.stamp - tracks.time, frame.stamp
        if dt > max(self.settings.tracks.memory_time, 2 * statistics.period):
            tracks.keep(NO_ROWS)
        elif dt > 0 and len(tracks):
            tracks.bank = self.model.predict(tracks.bank, dt)
        return dt

    def _fuse(self, tracks: TrackSet, frame: Frame, x: Array, P: Array, is_active: Array) -> tuple[Array, Array]:
        records = tracks.records
        if not len(frame.z) or not len(tracks):
            tracks.nis = np.zeros(0)
            return NO_ROWS, NO_ROWS
        nis, log_determinant = frame.fit(x, P, records['shape'])
        statistics = tracks.sensors[frame.source]
        clutter_density = max(statistics.clutter, LEAST_CLUTTER) / frame.view_volume(statistics.farthest)
        evidence = -0.5 * (nis + log_determinant) - math.log(clutter_density)
        is_confirmed = records['id'] > 0
        is_gated = (nis <= self.settings.tracks.gate) & is_active[:, None]
        bonus = GATED_GAIN - np.logaddexp(0.0, -records['existence'])[:, None]  # + log of the chance that it exists
        rows, detections = assign(np.where(is_gated, np.maximum(evidence + bonus, 1e-3), 0.0))
        if len(rows):
            fused = frame.fuse(self.model, rows_of(tracks.bank, rows), records['shape'][rows], detections)
            tracks.bank = with_rows(tracks.bank, rows, fused)
            records['existence'][rows] = existence.after_hit(
                records['existence'][rows], evidence[rows, detections], statistics.detection_chance
            )
        tracks.nis = nis[rows, detections][is_confirmed[rows]]
        return rows, detections

    def _note_hits(self, tracks: TrackSet, frame: Frame, rows: Array, detections: Array, velocities: Array) -> None:
        if not len(rows):
            return
        records, period = tracks.records, tracks.sensors[frame.source].period
        hits, indices = records['hits'][rows], detections if frame.indices is None else frame.indices[detections]
        young = hits < KEYS
        records['keys'][rows[young], hits[young].astype(int)] = detection_key(frame.number, indices[young])
        records['hits'][rows], records['misses'][rows] = hits + 1, 0
        records['seen'][rows], records['source'][rows], records['period'][rows] = frame.stamp, frame.source, period
        records['sources'][rows] |= 1 << frame.source
        if isinstance(frame, RadarFrame):
            rates, speed = frame.ground_rates[detections], frame.speed
            records['motion'][rows] = motion_evidence.after_doppler(records['motion'][rows], rates, frame.R, speed)
            return
        records['seen_by_lidar'][rows] = frame.stamp
        records['shape'][rows], shifts = frame.reshaped(records['shape'][rows], velocities, detections)
        if shifts is not None:
            tracks.bank = with_rows(tracks.bank, rows, self.model.shifted(rows_of(tracks.bank, rows), shifts))
        if isinstance(frame, OutlineFrame):
            records['has_outline'][rows] = 1
            outlines, (x, _) = frame.outlines.rows(detections), self.model.kinematics(rows_of(tracks.bank, rows))
            sizes = np.maximum(*outlines.sides())
            is_rigid = motion_evidence.is_rigid(
                sizes, np.where(records['last_size'][rows] > 0, records['last_size'][rows], sizes)
            )
            records['last_size'][rows] = sizes
            records['motion'][rows] = motion_evidence.after_outlines(
                records['motion'][rows], outlines, is_rigid, as_complex(x[:, 2:]), period
            )

    def _note_misses(self, tracks: TrackSet, frame: Frame, hit_rows: Array, x: Array, P: Array) -> Array:
        """Returns how far the sensor could have seen each track that it missed."""
        records, visibility = tracks.records, np.zeros(len(tracks))
        is_missed = records['sources'] >> frame.source & 1 > 0
        is_missed[hit_rows] = False
        rows = is_missed.nonzero()[0]
        if not len(rows):
            return visibility
        places, statistics = as_complex(x[rows]), tracks.sensors[frame.source]
        is_covered = statistics.covers(places)
        visibility[rows] = is_covered * frame.visibility(places, records['shape'][rows])
        chances = statistics.detection_chance * visibility[rows]
        log_odds = existence.after_miss(records['existence'][rows], chances, records['misses'][rows])
        for source, other in tracks.sensors.items():
            if source != frame.source and np.count_nonzero(is_covered) < len(rows):
                is_covered |= (records['sources'][rows] >> source & 1 > 0) & other.covers(places)
        # What has left every view is as good as gone. A new track's guess of its way counts for nothing yet.
        is_confirmed = records['id'][rows] > 0
        if np.count_nonzero(is_covered) < len(rows):
            outside = np.where(is_confirmed, np.minimum(log_odds, -1.0), log_odds - 1.0)
            is_leaving = abs(as_complex(x[rows, 2:] - frame.origin[2:])) > LEAVING_SPEED
            log_odds = np.where(~is_covered & (is_leaving | ~is_confirmed), outside, log_odds)
        records['existence'][rows] = log_odds
        records['misses'][rows] += records['source'][rows] == frame.source

        # An outline that never proved to move and is now unseen: the velocity from its sliding would carry it off.
        adrift = rows[
            is_confirmed & (records['misses'][rows] == 1) & (records['motion'][rows] < motion_evidence.UNKNOWN)
        ]
        if len(adrift):
            before = x[adrift, :2] - x[adrift, 2:] * (frame.stamp - records['seen'][adrift, None])
            standing = unknown_velocity(before, P[adrift, 0, 0], STANDING_SPEED_STD**2)
            tracks.bank = with_rows(tracks.bank, adrift, self.model.start(*standing))
        return visibility

    def _start(self, tracks: TrackSet, frame: Frame, detections: Array) -> None:
        detections = detections[: limits.TRACKS - len(tracks)]
        if len(detections):
            rows, records = tracks.extend(frame.start(self.model, detections)), tracks.records
            records['existence'][rows], records['motion'][rows] = existence.BIRTH, motion_evidence.UNKNOWN
            records['seen_by_lidar'][rows] = -math.inf
            self._note_hits(tracks, frame, rows, detections, np.zeros(len(rows), complex))

    def _confirm(self, tracks: TrackSet, frame: Frame) -> Array:
        """Returns which tracks have become redundant."""
        records, needed = tracks.records, self.settings.tracks.confirm_hits
        is_redundant = np.zeros(len(tracks), bool)
        ripe = ((records['id'] == 0) & (records['hits'] >= needed) & (records['seen'] == frame.stamp)).nonzero()[0]
        if needed == 1:
            records['existence'][ripe] = existence.CONFIRMED
        ripe = ripe[records['existence'][ripe] >= existence.CONFIRMED]
        last_frame = frame.stamp - tracks.sensors[frame.source].period
        looks_for_twins = frame.sensor != LIDAR and frame.stamp // TWIN_CHECK_PERIOD != last_frame // TWIN_CHECK_PERIOD
        if not (len(ripe) or looks_for_twins):
            return is_redundant
        x, P = self.model.kinematics(tracks.bank)
        for row, predecessor in duplicates.predecessors(ripe, x, P, records):
            records['id'][row], records['id'][predecessor] = records['id'][predecessor], 0
            records['motion'][row] = max(records['motion'][row], records['motion'][predecessor])
            is_redundant[predecessor] = True
        taken = set(records['id'].tolist())
        for row in ripe[records['id'][ripe] == 0]:
            records['id'][row] = identity = self._identities.claim(records['keys'][row].astype(int).tolist(), taken)
            taken.add(identity)
        if frame.sensor != LIDAR:
            is_redundant |= duplicates.radar_twins(x, P, records, self.is_active(tracks), frame.stamp, self.settings)
        return is_redundant

    def _end(self, tracks: TrackSet, frame: Frame, is_redundant: Array) -> int:
        """Returns the number of false alarms: detections that nothing followed."""
        records, settings = tracks.records, self.settings.tracks
        has_failed = (records['id'] == 0) & ((records['existence'] <= existence.GONE) | (records['misses'] > 2))
        memory = np.maximum(max(settings.memory_time, settings.coast_time), 2.5 * records['period'])
        is_over = has_failed | is_redundant | (frame.stamp - records['seen'] > memory)
        false_alarms = np.count_nonzero(has_failed & (records['hits'] == 1))
        if np.count_nonzero(is_over):
            tracks.keep((~is_over).nonzero()[0])
        return int(false_alarms)
