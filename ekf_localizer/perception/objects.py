"""Objects clustered from a sweep, each with the evidence on whether it moves."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.perception.free_space import SECTORS, FreeSpace, sectors_with_returns
from ekf_localizer.perception.sweep import Segments, Sweep, segment
from ekf_localizer.settings.tracker import ClusterSettings

BEAMS_OF_GAP = 3.0  # a surface seen at 20° still hangs together
BASELINE = 0.8  # s between the sweeps that are compared
MARGIN, MARGIN_PER_METRE = 0.25, 0.01  # m by which a point must lie inside free space
MOVED_SHARE = 0.2  # of its points that must be new
VACATED_SHARE = 0.8
BODY_RANGE = 2.0  # m; nearer things may be the vehicle's own parts
BODY_TOLERANCE = 0.06  # m
BODY_TRAVEL = 0.5  # m over which a part must keep its place


class Objects(NamedTuple):
    positions: Array  # n × 2
    sizes: Array
    is_cut: Array
    has_moved: Array


NO_OBJECTS = Objects(np.zeros((0, 2)), np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))


class ObjectDetector:
    def __init__(self) -> None:
        self._past: deque[FreeSpace] = deque(maxlen=200)
        self._sectors_in_view = np.zeros(SECTORS, bool)
        self._body = _BodyParts()

    def detect(
        self,
        stamp: float,
        sweep: Sweep,
        is_cloud: bool,
        sensor: Pose,
        motion: tuple[complex, float],
        settings: ClusterSettings,
    ) -> Objects:
        """`sensor` is the sensor's place with the vehicle's heading; `motion` is its velocity and yaw rate."""
        origin, heading = complex(sensor[0], sensor[1]), sensor[2]
        if is_cloud:
            self._sectors_in_view |= sectors_with_returns(sweep)
        present = FreeSpace(stamp, sweep, origin, heading, self._sectors_in_view if is_cloud else None)
        while len(self._past) > 1 and stamp - self._past[1].stamp >= BASELINE:
            self._past.popleft()
        past = self._past[0] if self._past and 0 < stamp - self._past[0].stamp < 3 * BASELINE else None
        self._past.append(present)
        if not len(sweep.ranges):
            return NO_OBJECTS

        segments = segment(sweep, settings.gap, BEAMS_OF_GAP)
        first, last, delays = segments.first, segments.last, segments.sweep.delays
        points = origin + motion[0] * delays + segments.points * np.exp(1j * (heading + motion[1] * delays))
        # Halfway between the ends of an outline is the middle of a box seen from a corner, and of a disc.
        middles, sizes = (points[first] + points[last]) / 2, abs(points[last] - points[first])
        sizes = np.maximum(sizes, np.maximum.reduceat(abs(points - np.repeat(middles, last - first + 1)), first))
        has_moved = _has_moved(segments, points, past, present) if past else np.zeros(len(first), bool)
        kept = (last - first + 1 >= settings.min_points) & (abs(middles - origin) <= settings.max_range)
        kept &= sizes <= settings.max_size
        kept &= ~self._body.among((segments.points[first] + segments.points[last]) / 2, origin)
        positions = np.column_stack([middles.real, middles.imag])
        return Objects(positions[kept], sizes[kept], segments.is_cut[kept], has_moved[kept])


def _has_moved(segments: Segments, points: Array, past: FreeSpace, present: FreeSpace) -> Array:
    """Does it stand where there was nothing, or right behind a place that has emptied, as a receding object does?"""
    first, counts = segments.first, segments.last - segments.first + 1
    margin = MARGIN + MARGIN_PER_METRE * segments.sweep.ranges
    clearance = past.clearance(points)
    appeared = np.add.reduceat(clearance > margin, first, dtype=int)
    screens = past.first_obstacle(points)
    has_emptied = (clearance < -margin) & (screens != past.origin) & (present.clearance(screens) > margin)
    vacated = np.add.reduceat(has_emptied, first, dtype=int)
    is_new = appeared >= np.maximum(MOVED_SHARE * counts, np.minimum(counts, 2))
    return is_new | ((vacated + appeared >= VACATED_SHARE * counts) & ~segments.is_cut)


class _BodyParts:
    """Mirrors, masts and bumpers: near things that keep their place on the vehicle while it drives."""

    def __init__(self) -> None:
        self._suspects: list[tuple[complex, complex, bool]] = []  # place on the vehicle, where first seen, proven

    def among(self, middles: Array, origin: complex) -> Array:
        is_part, suspects = np.zeros(len(middles), bool), []
        for index in (abs(middles) < BODY_RANGE).nonzero()[0][:50].tolist():
            place = complex(middles[index])
            known = (suspect for suspect in self._suspects if abs(suspect[0] - place) < BODY_TOLERANCE)
            place, start, is_proven = next(known, (place, origin, False))
            is_part[index] = is_proven or abs(origin - start) > BODY_TRAVEL
            suspects.append((place, start, bool(is_part[index])))
        self._suspects = suspects
        return is_part
