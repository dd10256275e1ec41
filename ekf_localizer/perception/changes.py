"""Which points show that something has moved, by comparison with the sweeps just before."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.free_space import FreeSpace

MEMORY, SPACING = 1.6, 0.19  # s for which sweeps are kept, and between them
STAYING_TIME = 0.6  # s
DRIFT, MOST_DRIFT = 0.15, 0.2  # of the odometry, for each metre driven and in metres
TIMES_EMPTY = 2  # in a row, for a place to count as left
STILL, NO_RETURN = 0.1, 1e6  # m that the sensor may have moved; a clearance
GLINT_DEPTH, GLINT_ANGLE = 0.3, 0.5  # m and rad
MARGIN, MARGIN_PER_METRE = 0.2, 0.01  # m by which a point must lie inside free space
CELL, CELLS = 0.15, 2**10  # m; the grid wraps round, so its size does not limit the range
_AROUND = np.array([x * CELLS + y for x in (-1, 0, 1) for y in (-1, 0, 1)])


class _Past(NamedTuple):
    space: FreeSpace
    occupied: Array  # a bit for each cell that held a point, or lies beside one that did


class Changes:
    def __init__(self) -> None:
        self._past: deque[_Past] = deque()

    def among(self, points: Array, everything: Array, present: FreeSpace) -> tuple[Array, Array, Array]:
        """Which of the points lie where there was nothing, right behind a place that has emptied, or as before."""
        while self._past and present.stamp - self._past[0].space.stamp > MEMORY:
            self._past.popleft()
        appeared, receded, glints = np.zeros((3, len(points)), bool)
        margin, cells = MARGIN + MARGIN_PER_METRE * abs(points - present.origin), _cells(points)
        occupied_since, times_empty = np.full(len(points), np.inf), np.zeros(len(points), int)
        earlier = [past for past in self._past if past.space.stamp < present.stamp]
        for number, (space, occupied) in enumerate(earlier):
            clearance, is_occupied = space.clearance(points), occupied[cells >> 3] >> (cells & 7) & 1 > 0
            # From another place, no return proves nothing: a wall may answer only at some angles.
            farthest = np.inf if abs(present.origin - space.origin) < STILL else NO_RETURN
            is_empty = (clearance > margin) & (clearance <= farthest) & ~is_occupied
            # A surface that returns only now and then was there all along. The car ahead has left for good.
            times_empty = (times_empty + 1) * is_empty
            occupied_since[times_empty >= TIMES_EMPTY] = np.inf
            occupied_since[is_occupied & np.isinf(occupied_since)] = space.stamp
            is_new = np.isinf(occupied_since)
            if number in (0, len(earlier) // 2, len(earlier) - 1):
                leeway = min(DRIFT * abs(present.origin - space.origin), MOST_DRIFT)
                entered = (is_empty & is_new & ~appeared).nonzero()[0]
                appeared[entered] = space.room(points[entered], leeway) > margin[entered]
                unanswered = (clearance > NO_RETURN).nonzero()[0]
                glints[unanswered] |= _may_glint(points[unanswered], space, present)
                hidden = ((clearance < -margin) & is_new).nonzero()[0]
                screens = space.first_obstacle(points[hidden])
                emptied = present.room(screens, leeway)
                receded[hidden] |= (screens != space.origin) & (emptied > margin[hidden]) & (emptied <= farthest)
        stayed = present.stamp - occupied_since >= STAYING_TIME
        if not self._past or present.stamp - self._past[-1].space.stamp >= SPACING:
            grid = np.zeros(CELLS * CELLS, bool)
            grid[(_cells(everything)[:, None] + _AROUND) & CELLS * CELLS - 1] = True
            self._past.append(_Past(present, np.packbits(grid, bitorder='little')))
        return appeared & ~glints, receded & ~appeared & ~glints, stayed | glints


def _may_glint(points: Array, past: FreeSpace, present: FreeSpace) -> Array:
    """Glass and polished walls answer only a beam that meets them squarely, so that spot travels along abeam."""
    travel, sights = present.origin - past.origin, points - present.origin
    is_abeam = abs((sights * travel.conjugate()).real) < GLINT_ANGLE * abs(sights * travel)
    return is_abeam & (abs(travel) > STILL) & (past.clearance(past.origin + sights) < GLINT_DEPTH)


def _cells(points: Array) -> Array:
    columns, rows = (np.floor(axis / CELL).astype(np.int64) & CELLS - 1 for axis in (points.real, points.imag))
    return columns * CELLS + rows
