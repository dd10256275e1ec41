"""Objects clustered from a sweep, each with the evidence on whether it moves."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.perception.free_space import SECTORS, FreeSpace, sectors_with_returns
from ekf_localizer.perception.shadows import leading_pieces
from ekf_localizer.perception.sweep import Sweep, segment
from ekf_localizer.settings.tracker import ClusterSettings

BEAMS_OF_GAP = 3.0  # a surface seen at 20° still hangs together
BASELINE = 0.8  # s between the sweeps that are compared
MARGIN, MARGIN_PER_METRE = 0.25, 0.01  # m by which a point must lie inside free space
APPEARED_SHARE = 0.06  # of its points that must be new
RECEDED_SHARE = 0.8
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
        delays = segments.sweep.delays
        points = origin + motion[0] * delays + segments.points * np.exp(1j * (heading + motion[1] * delays))
        leaders, surface_of = np.unique(leading_pieces(segments), return_inverse=True)
        trailers = np.zeros(len(leaders), int)
        trailers[surface_of] = np.arange(len(surface_of))  # the last one written stays
        first, last = segments.first[leaders], segments.last[trailers]
        surface_of_point = np.repeat(surface_of, segments.last - segments.first + 1)
        counts, is_cut = np.bincount(surface_of_point), segments.start_hidden[leaders] | segments.end_hidden[trailers]

        # Halfway between the ends of an outline is the middle of a box seen from a corner, and of a disc.
        middles, sizes = (points[first] + points[last]) / 2, abs(points[last] - points[first])
        np.maximum.at(sizes, surface_of, np.maximum.reduceat(abs(points - middles[surface_of_point]), segments.first))
        has_moved = np.zeros(len(counts), bool)
        if past is not None:
            appeared, receded = (np.bincount(surface_of_point, marks) for marks in _changes(points, past, present))
            has_moved = appeared >= np.maximum(APPEARED_SHARE * counts, np.minimum(counts, 2))
            has_moved |= (appeared + receded >= RECEDED_SHARE * counts) & ~is_cut
        kept = (counts >= settings.min_points) & (abs(middles - origin) <= settings.max_range)
        kept &= sizes <= settings.max_size
        kept &= ~self._body.among((segments.points[first] + segments.points[last]) / 2, origin)
        return Objects(np.column_stack([middles.real, middles.imag])[kept], sizes[kept], is_cut[kept], has_moved[kept])


def _changes(points: Array, past: FreeSpace, present: FreeSpace) -> tuple[Array, Array]:
    """Which points lie where there was nothing, and which right behind a place that has emptied since."""
    margin = MARGIN + MARGIN_PER_METRE * abs(points - present.origin)
    clearance, screens = past.clearance(points), past.first_obstacle(points)
    return clearance > margin, (clearance < -margin) & (screens != past.origin) & (present.clearance(screens) > margin)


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
