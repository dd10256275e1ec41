"""A sensor's points, sorted into the things that they lie on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception import legs
from ekf_localizer.perception.frames import Cloud
from ekf_localizer.perception.ground import heights_above_ground
from ekf_localizer.perception.shadows import leading_pieces
from ekf_localizer.perception.sweep import Sweep, segment

BEAMS_OF_GAP = 3.0  # a surface seen at 20° still hangs together
THINNEST = 0.045  # m of beams; anything less is grass, rain or the fringe of an edge
CELLS_PER_GAP = 1.6  # cells that touch are joined, so the gap that parts two clusters is one to two cells
EVEN_CELLS = 60  # from the sensor; farther ones grow with the range, as the gaps between beams do
FINE_CELLS = 3  # to a cell's side; one point of each is kept
LOOKS_DOWN, FINEST = 1.3, 0.5  # m of height, and of a cell
FEW_CELLS = 20
GROUND_DOUBT, GROUND_DOUBT_PER_METRE = 0.08, 0.003  # m
SCREEN_HEIGHT = 0.6  # m; a kerb or a low hedge hides nothing behind it
TALLEST = 4.5  # m
BODY_RATIO, WIDEST_BODY = 0.55, 1.1  # a vehicle's half width: of its sensor's height, and in metres
BONNET_RATIO = 2.0  # of that half width, ahead and behind
BEARING_BINS = 720


class Clusters(NamedTuple):
    points: Array  # complex, from the sensor and along base_link's axes, sorted by cluster
    delays: Array
    first: Array  # each cluster's first point
    heights: Array  # of each cluster; 0 from a planar scan
    is_leg: Array
    screens: Sweep  # what blocks the view
    seen_to: Array | None  # in equal steps of bearing, the farthest return of a cloud


def in_sweep(sweep: Sweep, gap: float) -> Clusters:
    if not len(sweep.ranges):
        return _sorted(np.zeros(0, complex), np.zeros(0), np.zeros(0, int), np.zeros(0), np.zeros(0, bool), sweep, None)
    segments = segment(sweep, gap, BEAMS_OF_GAP)
    labels, is_leg = legs.set_apart(segments, leading_pieces(segments))
    widths = np.bincount(labels + 1, segments.sweep.ranges * sweep.step)[labels + 1]
    kept = (labels >= 0) & (widths >= THINNEST)
    points, delays = segments.points[kept], segments.sweep.delays[kept]
    return _sorted(points, delays, labels[kept], np.zeros(len(points)), is_leg[kept], sweep, None)


def in_cloud(cloud: Cloud, gap: float, max_range: float, body_radius: float | None) -> Clusters:
    x, y, z, ranges, delays = cloud.levelled(max_range)
    bearings = np.arctan2(y, x)
    heights, sensor_height = heights_above_ground(x, y, z, ranges, bearings, cloud.mount_height)
    low, high = (limit + cloud.mount_height for limit in cloud.height_band)
    if low < 0:  # such a band is meant from a base_link that lies well above the ground
        low, high = (limit + sensor_height for limit in cloud.height_band)
    bins = ((bearings + np.float32(math.tau)) * np.float32(BEARING_BINS / math.tau)).astype(np.int32) % BEARING_BINS
    seen_to = np.zeros(BEARING_BINS, np.float32)
    np.maximum.at(seen_to, bins, ranges)

    floor = np.float32(max(low, 0.0) + GROUND_DOUBT) + np.float32(GROUND_DOUBT_PER_METRE) * ranges
    kept = ((heights > floor) & (heights < max(high, TALLEST))).nonzero()[0]
    if body_radius is None:
        half_width = min(BODY_RATIO * sensor_height, WIDEST_BODY)
        kept = kept[(abs(y[kept]) > half_width) | (abs(x[kept]) > BONNET_RATIO * half_width)]
    else:
        kept = kept[ranges[kept] > body_radius]
    x, y, ranges, heights, bins = x[kept], y[kept], ranges[kept], heights[kept], bins[kept]
    in_band = (heights <= high).nonzero()[0]

    nearest = np.full(BEARING_BINS, np.inf, np.float32)
    screening = in_band[heights[in_band] > min(SCREEN_HEIGHT, sensor_height / 2)]
    np.minimum.at(nearest, bins[screening], ranges[screening])
    filled = np.isfinite(nearest).nonzero()[0]
    step = math.tau / BEARING_BINS
    screens = Sweep((filled + 0.5) * step, nearest[filled].astype(float), np.zeros(len(filled)), step, None)

    # Only a sensor that looks down on bonnets and roofs needs wide cells, to join the rings that lie on them.
    cell = gap / CELLS_PER_GAP * min(max(sensor_height / LOOKS_DOWN, FINEST), 1.0)
    chosen, labels, tops = _connected(x, y, ranges, heights, in_band, cell, high)
    points, delays = x[chosen] + 1j * y[chosen].astype(float), delays[kept[chosen]] if len(delays) else 0.0 * labels
    return _sorted(points, delays, labels, tops, np.zeros(len(labels), bool), screens, seen_to)


def _connected(
    x: Array, y: Array, ranges: Array, heights: Array, in_band: Array, cell: float, band_top: float
) -> tuple[Array, Array, Array]:
    """A thinned choice of the points, with the cluster of each and that cluster's height."""
    from scipy import ndimage  # a node without a cloud is spared its memory

    steps = ranges / np.float32(cell)
    scale = np.where(steps < EVEN_CELLS, steps, EVEN_CELLS * (1 + np.log(steps / EVEN_CELLS))) / ranges
    half = int((scale * ranges).max(initial=0.0)) + 1
    fine_x, fine_y = (((axis * scale + half) * FINE_CELLS).astype(np.int32) for axis in (x, y))
    cells = fine_x // FINE_CELLS * (2 * half + 1) + fine_y // FINE_CELLS
    grid = np.zeros((2 * half + 1, 2 * half + 1), bool)
    grid.ravel()[cells[in_band]] = True
    labelled, count = ndimage.label(grid, np.ones((3, 3)))
    labels = labelled.ravel()[cells]

    tops, above = np.zeros((2, count + 1), np.float32)
    np.maximum.at(tops, labels[in_band], heights[in_band])
    higher = (heights > band_top).nonzero()[0]
    np.maximum.at(above, labels[higher], heights[higher])
    tops = np.where(tops > 0.8 * band_top, np.maximum(tops, above), tops)  # a lorry, and not a car under a tree

    fine = fine_x[in_band].astype(np.int64) * (2 * half + 1) * FINE_CELLS + fine_y[in_band]
    order = np.argsort(fine)
    fine, ordered = fine[order], in_band[order]
    is_first, is_early = (np.append(np.ones(min(len(fine), n), bool), fine[n:] != fine[:-n]) for n in (1, 2))
    # A thin pole keeps two, so that it still has several points.
    is_small = np.bincount(labels[ordered[is_first]], minlength=count + 1) < FEW_CELLS
    chosen = ordered[is_first | (is_early & is_small[labels[ordered]])]
    return chosen, labels[chosen], tops[labels[chosen]]


def _sorted(
    points: Array, delays: Array, labels: Array, heights: Array, is_leg: Array, screens: Sweep, seen_to: Array | None
) -> Clusters:
    order = np.argsort(labels, kind='stable')
    first = np.flatnonzero(np.diff(labels[order], prepend=-1))
    return Clusters(points[order], delays[order], first, heights[order[first]], is_leg[order[first]], screens, seen_to)
