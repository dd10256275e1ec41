"""tracks.csv."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.tracking.track_table import TrackReport

FORMATS = {
    'id': '%d',
    **dict.fromkeys(('x', 'y', 'vx', 'vy'), '%.6f'),
    **dict.fromkeys(('heading', 'yaw_rate'), '%.4f'),
    **dict.fromkeys(('var_x', 'var_y', 'cov_xy', 'var_vx', 'var_vy', 'cov_vxvy'), '%.5g'),
    'size': '%.2f',
    'moving': '%d',
    'coasting': '%d',
    **dict.fromkeys(('length', 'width', 'height'), '%.2f'),
    'yaw': '%.4f',
}
ROW = ','.join(FORMATS.values()) + '\n'


class TrackWriter:
    """Writes as the tracks come. Frames wait for `patience` seconds, so that late ones go in at their stamps."""

    def __init__(self, path: Path, patience: float) -> None:
        self._file = path.open('w', encoding='ascii')
        self._file.write(f't,{",".join(FORMATS)}\n')
        self._patience = patience
        self._waiting: list[tuple[float, int, str]] = []
        self._order = itertools.count()
        self.rows = 0

    def __enter__(self) -> TrackWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self._release(float('inf'))
        self._file.close()

    def write(self, report: TrackReport) -> None:
        if self._waiting and report.stamp < self._waiting[0][0] - self._patience:
            self._release(float('inf'))  # time has started again
        row = f'{report.stamp:.6f},{ROW}'
        text = ''.join([row % values for values in report.tracks[list(FORMATS)].tolist()])
        heapq.heappush(self._waiting, (report.stamp, next(self._order), text))
        self._release(report.stamp - self._patience)
        self.rows += len(report.tracks)

    def _release(self, until: float) -> None:
        while self._waiting and self._waiting[0][0] <= until:
            self._file.write(heapq.heappop(self._waiting)[2])


def read_tracks(path: Path, more: Sequence[str] = ()) -> Array:
    """Rows of t, id, x, y, vx, vy, and then the columns named in `more`."""
    with path.open(encoding='ascii') as file:
        header = next(file).rstrip().split(',')
        columns = [*range(6), *map(header.index, more)]
        rows = (line.split(',') for line in file)
        return np.fromiter((float(row[column]) for row in rows for column in columns), float).reshape(-1, len(columns))
