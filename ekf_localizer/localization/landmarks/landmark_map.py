"""The surveyed landmarks, indexed so that a look-up costs the same on any size of map."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ekf_localizer.estimation.geometry import Array

SMALL_MAP = 64  # up to here brute force is quick, and spares a node the 40 MB that scipy.spatial takes
NEIGHBOURS = 24
MOST_CELLS = 400
DENSITY_SAMPLES = 50
UNKNOWN_DENSITY = 0.01  # per m², for a map too small to tell


class LandmarkMap:
    def __init__(self, ids: Sequence[str], positions: Array) -> None:
        self.ids = list(ids)
        self.positions = np.asarray(positions, float).reshape(-1, 2)
        self.points: list[tuple[float, float]] = [(x, y) for x, y in self.positions.tolist()]
        self.density = local_density(self.positions)
        self._cell = 1 / math.sqrt(self.density)
        self._cells: dict[tuple[float, float], list[int]] = {}
        for index, (x, y) in enumerate(self.points):
            self._cells.setdefault((x // self._cell, y // self._cell), []).append(index)

    def __len__(self) -> int:
        return len(self.ids)

    def near(self, x: float, y: float, radius: float) -> list[int] | None:
        """The landmarks within `radius` of a point; None if that is too wide an area to list."""
        cell, cells, points = self._cell, self._cells, self.points
        left, right = (x - radius) // cell, (x + radius) // cell
        bottom, top = (y - radius) // cell, (y + radius) // cell
        boxed: Sequence[int]
        if left == right and bottom == top:
            boxed = cells.get((left, bottom), ())
        elif (right - left + 1) * (top - bottom + 1) <= min(MOST_CELLS, len(points) + 4):
            boxed = []
            for column in range(int(left), int(right) + 1):
                for row in range(int(bottom), int(top) + 1):
                    boxed += cells.get((column, row), ())
        elif len(points) <= MOST_CELLS:
            boxed = range(len(points))
        else:
            return None
        centre = x, y
        return [index for index in boxed if math.dist(points[index], centre) <= radius]

    def nearest(self, points: Array, count: int = 1) -> tuple[Array, Array]:
        """Distances to, and indices of, the `count` nearest landmarks of each point, in a last axis."""
        if len(self) > SMALL_MAP:
            return self._tree.query(points, list(range(1, count + 1)))
        if count == 1:  # as the search asks, for thousands of points: the least |p − l|² has the least |l|² − 2 p·l
            places = self.positions - self.positions[0]
            scores = (points - self.positions[0]).reshape(-1, 2) @ (-2 * places.T)
            scores += (places**2).sum(axis=1)
            order = scores.argmin(axis=1).reshape(*points.shape[:-1], 1)
            return np.linalg.norm(points[..., None, :] - self.positions[order], axis=-1), order
        dx, dy = (points[..., axis, None] - self.positions[:, axis] for axis in (0, 1))
        squares = dx * dx + dy * dy
        order = squares.argsort(axis=-1)[..., :count]
        return np.sqrt(np.take_along_axis(squares, order, axis=-1)), order

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """For each landmark, the distances to its nearest others, and their indices."""
        count = len(self) if len(self) <= SMALL_MAP else NEIGHBOURS + 1
        distances, indices = self.nearest(self.positions, count)
        return distances[:, 1:].astype(np.float32), indices[:, 1:].astype(np.int32)

    @cached_property
    def clearances(self) -> list[float]:
        """For each landmark, the distance to the nearest other."""
        return self.nearest(self.positions, 2)[0][:, 1].tolist() if len(self) > 1 else [math.inf]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.positions)


def local_density(positions: Array) -> float:
    """Landmarks per m² where there are landmarks, whatever empty land lies between their groups."""
    rank, places = min(4, len(positions) - 1), positions @ [1, 1j]
    if rank < 1:
        return UNKNOWN_DENSITY
    reaches = [np.partition(abs(places - place), rank)[rank] for place in places[:: len(places) // DENSITY_SAMPLES + 1]]
    return rank / (math.pi * max(statistics.median(reaches), 0.1) ** 2)
