"""The tracker's front end: a scan or a cloud in, outlines out."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.perception import clusters as clustering
from ekf_localizer.perception.body import BodyParts
from ekf_localizer.perception.changes import Changes
from ekf_localizer.perception.frames import Cloud, LidarFrame
from ekf_localizer.perception.free_space import SECTORS, FreeSpace, sectors_with_returns
from ekf_localizer.perception.outlines import NO_OUTLINES, Outlines, fit_boxes, sampled
from ekf_localizer.settings.tracker import ClusterSettings

WIDEST_VEHICLE, LONGEST_HEAP = 4.0, 8.0  # m; what is wider than the one and longer than the other is a building
RANGE_MARGIN = 1.15  # a cloud is read this far beyond max_range, so that what lies there is seen whole
RECEDED_SHARE = 0.7


class ObjectDetector:
    def __init__(self) -> None:
        self._changes, self._body = Changes(), BodyParts()
        self._sectors_in_view = np.zeros(SECTORS, bool)

    def detect(
        self, stamp: float, frame: LidarFrame, sensor: Pose, motion: tuple[complex, float], settings: ClusterSettings
    ) -> tuple[Outlines, FreeSpace]:
        """`sensor` is the sensor's place with the vehicle's heading; `motion` is its velocity and yaw rate."""
        origin, heading = complex(sensor[0], sensor[1]), sensor[2]
        if isinstance(frame, Cloud) and not frame.is_one_plane():
            found = clustering.in_cloud(frame, settings.gap, RANGE_MARGIN * settings.max_range, settings.body_radius)
        else:
            found = clustering.in_sweep(frame.sweep(), settings.gap)
        in_view = None
        if isinstance(frame, Cloud) and found.seen_to is None:
            in_view = self._sectors_in_view = self._sectors_in_view | sectors_with_returns(found.screens)
        space = FreeSpace(stamp, found.screens, origin, heading, in_view, found.seen_to)
        everything = motion[0] * found.delays + found.points * np.exp(1j * (heading + motion[1] * found.delays))

        counts = np.diff(found.first, append=len(everything))
        kept = self._candidates(found, counts, origin, settings)
        is_kept = np.repeat(kept, counts)
        points, counts = everything[is_kept], counts[kept]
        if found.seen_to is None:  # what is too thin to be an object now may be one from nearer by
            everything = np.append(everything, found.screens.ranges * np.exp(1j * (found.screens.bearings + heading)))
        first = counts.cumsum() - counts
        chosen, begins = sampled(first, len(points))
        marks = self._changes.among(origin + points[chosen], origin + everything, space)
        if not len(points):
            return NO_OUTLINES, space
        weights = counts / np.diff(begins, append=len(chosen))
        appeared, receded, stayed = (weights * np.add.reduceat(mark.astype(float), begins) for mark in marks)
        is_cut = _cut_sides(found.points[is_kept], first, counts, space)
        moved = appeared + receded * ((appeared + receded >= RECEDED_SHARE * (counts - stayed)) & ~is_cut.any(axis=1))
        outlines = Outlines(
            *fit_boxes(points, first),
            counts.astype(float),
            found.heights[kept].astype(float),
            is_cut,
            moved,
            stayed,
            found.is_leg[kept],
        )
        length, width = np.maximum(*outlines.sides()), np.minimum(*outlines.sides())
        return outlines.rows(
            (length <= settings.max_size) & ((width < WIDEST_VEHICLE) | (length < LONGEST_HEAP))
        ), space

    def _candidates(
        self, found: clustering.Clusters, counts: Array, origin: complex, settings: ClusterSettings
    ) -> Array:
        if not len(counts):
            return np.zeros(0, bool)
        x, y = found.points.real, found.points.imag
        low, high = (
            reduce.reduceat(x, found.first) + 1j * reduce.reduceat(y, found.first)
            for reduce in (np.minimum, np.maximum)
        )
        middles, spans = (low + high) / 2, high - low
        kept = (counts >= settings.min_points) & (abs(middles) <= settings.max_range)
        sizes = np.maximum(spans.real, spans.imag)
        kept &= sizes <= settings.max_size + WIDEST_VEHICLE
        if settings.body_radius is not None:
            return kept & (abs(middles) > settings.body_radius)
        return kept & ~self._body.among(middles, sizes, found.seen_to is not None, origin)


def _cut_sides(points: Array, first: Array, counts: Array, space: FreeSpace) -> Array:
    """`points` are from the sensor, along base_link's axes."""
    bearings = np.angle(points[first])
    offsets = np.angle(points * np.repeat(points[first], counts).conj())
    nearest = np.minimum.reduceat(abs(points), first)
    right, left = (bearings + reduce.reduceat(offsets, first) for reduce in (np.minimum, np.maximum))
    return np.column_stack([space.is_screened(right, -1, nearest), space.is_screened(left, 1, nearest)])
