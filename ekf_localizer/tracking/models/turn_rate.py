"""ukf_ctrv: the state (px, py, v, ψ, ψ̇) at constant turn rate and speed, by the augmented unscented filter."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.estimation import kalman, unscented
from ekf_localizer.estimation.geometry import Array, wrap
from ekf_localizer.settings.tracker import TurnRateSettings
from ekf_localizer.tracking.models import radar_model
from ekf_localizer.tracking.models.motion_model import Bank, correct_position, shifted_states

HEADING = (3,)
LONGEST_STEP = 0.1  # s
START_YAW_RATE_STD = 0.4  # rad/s
WIDEST_HEADING_STD = 1.0  # rad


def moved(points: Array, dt: float) -> Array:
    """Augmented points (px, py, v, ψ, ψ̇, νa, νψ) after dt.

    v/ψ̇ (sin(ψ + ψ̇Δt) − sin ψ) is written as v Δt sinc(ψ̇Δt/2) cos(ψ + ψ̇Δt/2), which holds at ψ̇ = 0 as well.
    """
    px, py, speed, heading, rate, push, twist = np.moveaxis(points, -1, 0)
    chord, middle = speed * dt * np.sinc(rate * dt / math.tau), heading + rate * dt / 2
    half_square = dt * dt / 2
    return np.stack(
        [
            px + chord * np.cos(middle) + half_square * np.cos(heading) * push,
            py + chord * np.sin(middle) + half_square * np.sin(heading) * push,
            speed + dt * push,
            heading + rate * dt + half_square * twist,
            rate + dt * twist,
        ],
        axis=-1,
    )


def cartesian(states: Array) -> Array:
    px, py, speed, heading = np.moveaxis(states[..., :4], -1, 0)
    return np.stack([px, py, speed * np.cos(heading), speed * np.sin(heading)], axis=-1)


class TurnRate:
    """A bank is x, P, and the sigma points that describe them, which the radar update reuses."""

    def __init__(self, settings: TurnRateSettings) -> None:
        self._noise = np.diag([settings.acceleration_std**2, settings.yaw_acceleration_std**2])

    def start(self, x: Array, P: Array) -> Bank:
        speed, heading = np.hypot(x[:, 2], x[:, 3]), np.arctan2(x[:, 3], x[:, 2])
        # At a speed below its own uncertainty, the heading is simply unknown.
        lever = np.maximum(speed, np.sqrt(P[:, 2, 2] + P[:, 3, 3]) / WIDEST_HEADING_STD)
        J = np.zeros((len(x), 5, 4))
        J[:, 0, 0] = J[:, 1, 1] = 1
        J[:, 2, 2], J[:, 2, 3] = np.cos(heading), np.sin(heading)
        J[:, 3, 2], J[:, 3, 3] = -np.sin(heading) / lever, np.cos(heading) / lever
        state = np.column_stack([x[:, :2], speed, heading, np.zeros(len(x))])
        return self._described(state, kalman.propagate(P, J, np.diag([0, 0, 0, 0, START_YAW_RATE_STD**2])))

    def start_alone(self, position: Array) -> Bank:
        return self._described(np.column_stack([position, np.zeros((1, 3))]), np.eye(5)[None])

    def predict(self, bank: Bank, dt: float) -> Bank:
        steps = math.ceil(dt / LONGEST_STEP - 1e-4)
        for _ in range(steps):
            x, P, _ = bank
            points = moved(unscented.augmented_sigma_points(x, P, self._noise), dt / steps)
            bank = *unscented.moments(points, HEADING), points
        return bank

    def fuse_positions(self, bank: Bank, z: Array, R: Array) -> Bank:
        x, P, _ = bank
        return self._described(*correct_position(x, P, z, R)[:2])

    def fuse_radar(self, bank: Bank, z: Array, R: Array, radar: Array) -> Bank:
        x, P, points = bank
        expected = radar_model.measure(cartesian(points) - radar)
        return self._described(*unscented.correct(x, P, points, expected, z, R, HEADING, (1,))[:2])

    def shifted(self, bank: Bank, shifts: Array) -> Bank:
        x, P, points = bank
        return shifted_states(x, shifts), P, shifted_states(points, shifts)

    def kinematics(self, bank: Bank) -> tuple[Array, Array]:
        x, P, _ = bank
        J = np.zeros((len(x), 4, 5))
        J[:, 0, 0] = J[:, 1, 1] = 1
        J[:, 2, 2], J[:, 3, 2] = np.cos(x[:, 3]), np.sin(x[:, 3])
        J[:, 2, 3], J[:, 3, 3] = -x[:, 2] * J[:, 3, 2], x[:, 2] * J[:, 2, 2]
        # To first order a standing object has no sideways uncertainty; the product of two errors gives it some.
        sideways = np.column_stack([np.zeros((len(x), 2)), -J[:, 3, 2], J[:, 2, 2]])
        second_order = (P[:, 2, 2] * np.minimum(P[:, 3, 3], 1.0))[:, None, None] * kalman.outer(sideways, sideways)
        return cartesian(x), kalman.propagate(P, J, second_order)

    def yaw_rates(self, bank: Bank) -> Array:
        x, _, _ = bank
        return x[:, 4]

    def _described(self, x: Array, P: Array) -> Bank:
        x[:, 3] = wrap(x[:, 3])
        return x, P, unscented.augmented_sigma_points(x, P, self._noise)[..., :5]
