"""What the tracker asks of a motion model. A bank holds the filters of many objects, a row each."""

from __future__ import annotations

from typing import Protocol, TypeAlias

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array

Bank: TypeAlias = tuple[Array, ...]


class MotionModel(Protocol):
    def start(self, x: Array, P: Array) -> Bank:
        """From (px, py, vx, vy) and its covariance."""

    def start_alone(self, position: Array) -> Bank:
        """The textbook start for a log of one object."""

    def predict(self, bank: Bank, dt: float) -> Bank: ...

    def fuse_positions(self, bank: Bank, z: Array, R: Array) -> Bank: ...

    def fuse_radar(self, bank: Bank, z: Array, R: Array, radar: Array) -> Bank: ...

    def shifted(self, bank: Bank, shifts: Array) -> Bank:
        """With other positions, and all else the same."""

    def kinematics(self, bank: Bank) -> tuple[Array, Array]:
        """(px, py, vx, vy) and its covariance."""

    def yaw_rates(self, bank: Bank) -> Array: ...


def rows_of(bank: Bank, rows: Array) -> Bank:
    return tuple([part.take(rows, axis=0) for part in bank])


def with_rows(bank: Bank, rows: Array, replacement: Bank) -> Bank:
    """Banks are shared with checkpoints, so they are never changed in place."""
    copies = tuple(part.copy() for part in bank)
    for copy, part in zip(copies, replacement):
        copy[rows] = part
    return copies


def shifted_states(states: Array, shifts: Array) -> Array:
    """For any array of states that begin with (px, py), with the objects along its first axis."""
    states = states.copy()
    states[..., :2] += shifts if states.ndim == 2 else shifts[:, None]
    return states


def joined(first: Bank, second: Bank) -> Bank:
    return tuple(np.concatenate(parts) for parts in zip(first, second))


def correct_position(x: Array, P: Array, z: Array, R: Array) -> kalman.Correction:
    """The linear update with H = [I 0], for any state that begins with (px, py)."""
    cross = np.ascontiguousarray(P[..., :2])
    return kalman.correct_by_moments(x, P, z - x[..., :2], cross, P[..., :2, :2] + R)


def unknown_velocity(
    positions: Array, position_variance: Array | float, speed_variance: Array | float
) -> tuple[Array, Array]:
    x, P = np.zeros((len(positions), 4)), np.zeros((len(positions), 4, 4))
    x[:, :2] = positions
    P[:, 0, 0] = P[:, 1, 1] = position_variance
    P[:, 2, 2] = P[:, 3, 3] = speed_variance
    return x, P
