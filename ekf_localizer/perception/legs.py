"""A low planar scan sees a person as two legs."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.sweep import Segments

LEG_GAP, BEAMS_OF_GAP = 0.1, 1.5  # m and beam spacings between the points of one leg
LEG_WIDTH, LEG_POINTS = 0.28, 3  # m
LONGEST_STRIDE = 0.7  # m
MOST_LEGS = 6  # in one segment; more are a fence or a hedge


def set_apart(segments: Segments, surfaces: Array) -> tuple[Array, Array]:
    """Each point's cluster, and whether that may be a leg. Legs get one each, and the stray points between them -1."""
    points, ranges = segments.points, segments.sweep.ranges
    segment_of = np.repeat(np.arange(len(segments.first)), segments.last - segments.first + 1)
    begins = abs(np.diff(points, prepend=0)) > LEG_GAP + BEAMS_OF_GAP * segments.sweep.step * ranges
    begins[segments.first] = True
    first, piece_of = begins.nonzero()[0], begins.cumsum() - 1
    last, surface_of = np.append(first[1:], len(points)) - 1, surfaces[segment_of[first]]
    is_narrow = abs(points[last] - points[first]) < LEG_WIDTH
    is_leg = is_narrow & (last - first + 1 >= LEG_POINTS)

    def per_surface(marks: Array) -> Array:
        return np.bincount(surface_of, marks)[surface_of]

    has_only_legs = (per_surface(~is_narrow) == 0) & (per_surface(is_leg) > 0) & (per_surface(is_leg) <= MOST_LEGS)
    # Someone who passes close by a wall or a car still stands in front of it.
    is_in_front = (np.roll(ranges, 1)[first] > ranges[first]) & (np.roll(ranges, -1)[last] > ranges[last])
    is_leg &= has_only_legs | is_in_front
    labels = np.where(is_leg, len(surfaces) + np.arange(len(first)), np.where(has_only_legs, -1, surface_of))
    return labels[piece_of], is_leg[piece_of]


def pairs(places: Array) -> list[tuple[int, int]]:
    """Of legs within a stride of each other, the closest first."""
    apart = abs(places[:, None] - places)
    firsts, seconds = np.triu(apart < LONGEST_STRIDE, 1).nonzero()
    found = []
    taken: set[int] = set()
    for index in apart[firsts, seconds].argsort(kind='stable').tolist():
        pair = int(firsts[index]), int(seconds[index])
        if taken.isdisjoint(pair):
            found.append(pair)
            taken.update(pair)
    return found
