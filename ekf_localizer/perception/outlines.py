"""What is seen of each object: how far it reaches in every direction, and the box that fits it best."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array

QUARTER = 30  # axes in a quarter turn
AXIS_STEP = math.pi / 2 / QUARTER
AXES = np.exp(1j * AXIS_STEP * np.arange(2 * QUARTER))
ON_EDGE = 0.06  # m within which a point hugs an edge
SLIVER_ANGLE, SLIVER_RATIO = 0.004, 0.25  # a sliver's width: in radians, or of its depth
SAMPLE = 48  # points of a cluster, which tell its heading and its changes as well as all do
_PROJECTION = np.column_stack([AXES.real, AXES.imag]).astype(np.float32)


def axes_of(directions: Array) -> Array:
    """The numbers of the axes that lie along these directions, and in a second row across them."""
    return (np.rint(directions / AXIS_STEP).astype(int) + [[0], [QUARTER]]) % len(AXES)


class Outlines(NamedTuple):
    """A row for each object. Distances are from the sensor, along the tracker's axes."""

    low: Array  # n × len(AXES): the least of its points' coordinates along each axis
    high: Array
    axis: Array  # of the box, below QUARTER
    points: Array  # their number
    height: Array
    is_cut: Array  # n × 2: something nearer, or the edge of the view, may hide more of it to the right, and to the left
    moved: Array  # the number of points that show a change
    stayed: Array  # and of those that lie where something was before
    is_leg: Array

    def rows(self, chosen: Array) -> Outlines:
        return Outlines(*(column[chosen] for column in self))

    def sides(self) -> tuple[Array, Array]:
        """The box's extent along its axis, and across it."""
        along, across = self.spans(self.axis * AXIS_STEP)
        return along, across

    def spans(self, directions: Array) -> Array:
        """Each one's extent along a direction, and in a second row across it."""
        rows, axes = np.arange(len(self.axis)), axes_of(directions)
        return self.high[rows, axes] - self.low[rows, axes]

    def are_slivers(self) -> Array:
        """A side that the beams graze falls apart into strips, each right beside a nearer one."""
        centres = self.centres()
        depths, widths = self.spans(np.angle(centres))
        widest = np.maximum.reduce([SLIVER_ANGLE * abs(centres), SLIVER_RATIO * depths])
        return self.is_cut.any(axis=1) & (widths < widest + ON_EDGE)

    def centres(self) -> Array:
        """Complex."""
        rows = np.arange(len(self.axis))
        along, across = (self.high[rows, axis] + self.low[rows, axis] for axis in (self.axis, self.axis + QUARTER))
        return (along + 1j * across) / 2 * AXES[self.axis]

    def joined(self, leaders: Array) -> Outlines:
        """Each row is joined to the one that `leaders` names. Those remain, in their order."""
        result = Outlines(*(column.copy() for column in self))
        centres, sizes = self.centres(), np.maximum(*self.sides())
        for leader in set(leaders[leaders != np.arange(len(leaders))].tolist()):
            parts = (leaders == leader).nonzero()[0]
            result.low[leader], result.high[leader] = self.low[parts].min(axis=0), self.high[parts].max(axis=0)
            result.axis[leader] = self.axis[parts[sizes[parts].argmax()]]
            result.height[leader] = self.height[parts].max()
            for counts, sums in (
                (self.points, result.points),
                (self.moved, result.moved),
                (self.stayed, result.stayed),
            ):
                sums[leader] = counts[parts].sum()
            bearings = np.angle(centres[parts] * centres[leader].conjugate())
            result.is_cut[leader] = self.is_cut[parts[[bearings.argmin(), bearings.argmax()]], [0, 1]]
        return result.rows(leaders == np.arange(len(leaders)))


_NONE, _NO_AXES = np.zeros(0), np.zeros((0, len(AXES)))
NO_OUTLINES = Outlines(
    _NO_AXES, _NO_AXES, np.zeros(0, int), _NONE, _NONE, np.zeros((0, 2), bool), _NONE, _NONE, np.zeros(0, bool)
)


def sampled(first: Array, total: int) -> tuple[Array, Array]:
    """An even choice of each cluster's points, and where each cluster begins among them."""
    counts = np.diff(first, append=total)
    kept = np.minimum(counts, SAMPLE)
    begins = kept.cumsum() - kept
    numbers = np.arange(kept.sum()) - np.repeat(begins, kept)
    return np.repeat(first, kept) + (numbers * np.repeat(counts / kept, kept)).astype(int), begins


def fit_boxes(points: Array, first: Array) -> tuple[Array, Array, Array]:
    """`low`, `high` and `axis` for clusters of complex points. The box is the one whose edges the points hug best."""
    coordinates = _PROJECTION @ np.array([points.real, points.imag], np.float32)
    low, high = (reduce.reduceat(coordinates, first, axis=1) for reduce in (np.minimum, np.maximum))
    chosen, begins = sampled(first, len(points))
    # Only the edges that face the sensor have points on them.
    near = np.where(abs(low) < abs(high), low, high)
    to_edge = abs(coordinates.take(chosen, axis=1) - np.repeat(near, np.diff(begins, append=len(chosen)), axis=1))
    to_edge = np.minimum(to_edge[:QUARTER], to_edge[QUARTER:])
    closeness = np.add.reduceat(1 / (to_edge + np.float32(ON_EDGE)), begins, axis=1)
    return low.T.astype(float), high.T.astype(float), closeness.argmax(axis=0)
