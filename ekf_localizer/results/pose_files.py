"""poses.csv, smoothed.csv and trajectory.tum."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.measurements import STATUSES, Estimate

HEADER = 't,x,y,yaw,var_x,var_y,var_yaw,cov_xy,cov_x_yaw,cov_y_yaw,status\n'
ROW = '%.6f,%.10f,%.10f,%.10f,%.11g,%.11g,%.11g,%.11g,%.11g,%.11g,%s\n'
TUM_ROW = '%.6f %.6f %.6f 0 0 0 %.9f %.9f\n'


class PoseWriter:
    """Writes as the estimates come, so that memory does not grow with the bag."""

    def __init__(self, table: Path, trajectory: Path | None = None) -> None:
        self._table = table.open('w', encoding='ascii')
        self._trajectory = trajectory.open('w', encoding='ascii') if trajectory else None
        self._table.write(HEADER)
        self.counts = dict.fromkeys(STATUSES, 0)

    def __enter__(self) -> PoseWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self._table.close()
        if self._trajectory:
            self._trajectory.close()

    def write(self, estimate: Estimate) -> None:
        stamp, belief, _, _, status = estimate[:5]
        self.counts[status] += 1
        self._table.write(ROW % (stamp, *belief, status))
        if self._trajectory:
            half_yaw = belief.yaw / 2
            self._trajectory.write(TUM_ROW % (stamp, belief.x, belief.y, math.sin(half_yaw), math.cos(half_yaw)))


def read_poses(path: Path) -> Array:
    """Rows of t, the belief, and the status as an index into STATUSES."""
    with path.open(encoding='ascii') as file:
        next(file)
        cells = (line.rstrip().split(',') for line in file)
        values = (value for row in cells for value in (*map(float, row[:-1]), STATUSES.index(row[-1])))
        return np.fromiter(values, float).reshape(-1, 11)
