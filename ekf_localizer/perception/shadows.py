"""A pole's shadow cuts a wall or a car behind it in two. This puts the pieces together again."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.sweep import Segments

MOST_OCCLUDERS = 4  # segments in one shadow
WIDEST_SHADOW = 6.0  # m
OFF_LINE, OFF_LINE_PER_METRE = 0.15, 0.08  # m by which the far piece may miss the near piece's line
DIRECTION_POINTS = 12


def leading_pieces(segments: Segments) -> Array:
    """For each segment, the first segment of the surface that it belongs to."""
    leaders = np.arange(len(segments.first))
    ends_hidden = segments.end_hidden.tolist()
    for right in segments.start_hidden.nonzero()[0].tolist():
        for left in range(right - 2, max(right - 2 - MOST_OCCLUDERS, -1), -1):
            if ends_hidden[left] and _continues(segments, left, right):
                leaders[right] = leaders[left]
                break
    return leaders


def _continues(segments: Segments, left: int, right: int) -> bool:
    points, ranges = segments.points, segments.sweep.ranges
    end, start = int(segments.last[left]), int(segments.first[right])
    gap = complex(points[start] - points[end])
    if abs(gap) > WIDEST_SHADOW or ranges[end + 1 : start].max() > min(ranges[end], ranges[start]):
        return False
    before = complex(points[end] - points[max(end - DIRECTION_POINTS, segments.first[left])])
    after = complex(points[min(start + DIRECTION_POINTS, segments.last[right])] - points[start])
    along = max(before, after, key=abs)
    if abs(along) < 0.1 * abs(gap):
        return False
    offset = gap * along.conjugate() / abs(along)
    return offset.real > 0 and abs(offset.imag) < OFF_LINE + OFF_LINE_PER_METRE * offset.real
