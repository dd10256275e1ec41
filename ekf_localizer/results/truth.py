"""Reference trajectories from a file or a topic, and the errors against them."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import CHI2_95, Array, wrap
from ekf_localizer.files.table import Row, read_table
from ekf_localizer.files.text import finite_number
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.topics import find_topic
from ekf_localizer.wire import cdr, decode, kinds, rotations

ALIASES = {'time': 't', 'stamp': 't', 'timestamp': 't', 'theta': 'yaw', 'heading': 'yaw', 'phi': 'yaw'}
QUATERNION = ('qx', 'qy', 'qz', 'qw')
HEADLESS = {3: ('t', 'x', 'y'), 4: ('t', 'x', 'y', 'yaw'), 8: ('t', 'x', 'y', 'z', *QUATERNION)}
ABSENT = ('', 'nan', 'na', 'n/a', '#n/a', 'null', 'none', '-')
LONGEST_GAP = 1.5  # s between estimates that still count as covering the truth


def read_pose_truth(source: str, bag: Bag) -> Array:
    """Rows of t, x, y, yaw by time. The yaw is NaN where it is not known."""
    topic = None if Path(source).is_file() else find_topic(bag, source)
    if topic is not None:
        rows = _from_topic(bag, topic)
    elif Path(source).exists():
        table = read_table(Path(source), ('t', 'x', 'y'), ALIASES, HEADLESS)
        rows = [_pose(row) for row in table]
    else:
        raise UserError(f'--truth {source} is neither a file nor a topic. {bag.listing()}')
    if not rows:
        raise UserError(f'--truth {source} holds no poses. It needs rows of t,x,y and perhaps yaw.')
    return np.array(sorted(rows))


def required(row: Row, names: tuple[str, ...]) -> list[float]:
    bounds = {'t': 1e10}
    return [
        finite_number(row.cells[name], f'{row.where}: {name}', bounds.get(name, limits.COORDINATE)) for name in names
    ]


def optional(row: Row, name: str) -> float:
    return math.nan if row.cells.get(name, '').lower() in ABSENT else required(row, (name,))[0]


def _pose(row: Row) -> tuple[float, float, float, float]:
    t, x, y = required(row, ('t', 'x', 'y'))
    return t, x, y, _yaw(row)


def _yaw(row: Row) -> float:
    if 'yaw' in row.cells or not all(name in row.cells for name in QUATERNION):
        return optional(row, 'yaw')
    return rotations.yaw_of(required(row, QUATERNION))


def _from_topic(bag: Bag, topic: str) -> list[tuple[float, float, float, float]]:
    kind, rows = bag.topics[topic].kind, []
    if kind not in (kinds.ODOMETRY, kinds.POSE, kinds.POSE_WITH_COVARIANCE):
        raise UserError(f'--truth {topic} is a {kind}. It must be an Odometry or a stamped pose.')
    for _, _, payload in bag.messages([topic]):
        try:
            pose = decode.odometry(payload).pose if kind == kinds.ODOMETRY else decode.pose(payload)
        except cdr.MALFORMED:
            continue
        if pose is not None:
            rows.append((cdr.stamp_of(payload), *pose))
    return rows


class PoseErrors(NamedTuple):
    """At the truth's times that the estimates cover."""

    t: Array
    distance: Array
    yaw: Array
    nees: Array  # of the position
    coverage: float

    def summary(self) -> dict[str, float]:
        has_covariance = np.isfinite(self.nees).any()
        return {
            'rmse': rms(self.distance),
            'yaw_rmse': rms(self.yaw),
            'max_error': float(self.distance.max()),
            **({'inside_95': float(np.mean(self.nees < CHI2_95[2]))} if has_covariance else {}),
            'truth_coverage': self.coverage,
        }


def rms(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


def last_pass(poses: Array) -> Array:
    restarts = np.flatnonzero(np.diff(poses[:, 0]) <= 0)
    return poses[restarts[-1] + 1 :] if len(restarts) else poses


def pose_errors(poses: Array, truth: Array) -> PoseErrors | None:
    """`poses` has rows of t and a pose or a belief. A looped bag's last pass counts. None if no times are shared."""
    poses = last_pass(poses)
    if len(poses) < 2:
        return None
    times = poses[:, 0]
    after = np.clip(np.searchsorted(times, truth[:, 0]), 1, len(times) - 1)
    covered = (times[after] - times[after - 1] < LONGEST_GAP) & (truth[:, 0] >= times[0]) & (truth[:, 0] <= times[-1])
    if not covered.any():
        return None
    t, true_x, true_y, true_yaw = truth[covered].T
    x, y, var_x, var_y, cov_xy = (
        np.interp(t, times, poses[:, column]) if column < poses.shape[1] else t * math.nan for column in (1, 2, 4, 5, 7)
    )
    dx, dy, yaw = x - true_x, y - true_y, np.interp(t, times, np.unwrap(poses[:, 3]))
    nees = (var_y * dx**2 - 2 * cov_xy * dx * dy + var_x * dy**2) / np.maximum(var_x * var_y - cov_xy**2, 1e-30)
    turned = np.where(np.isnan(true_yaw), np.nan, wrap(yaw - np.nan_to_num(true_yaw)))
    return PoseErrors(t, np.hypot(dx, dy), turned, nees, float(covered.mean()))
