"""imm: an interacting mix of standing, cruising, turning and manoeuvring, each on (px, py, vx, vy, ω)."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ekf_localizer.estimation import imm, kalman
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.settings.tracker import MixtureSettings
from ekf_localizer.tracking.models import radar_model
from ekf_localizer.tracking.models.motion_model import Bank, correct_position, shifted_states, unknown_velocity

# A column for each mode:   standing, cruising, turning, manoeuvring
ACCELERATION_NOISE = np.array([0.0, 0.5, 1.0, 10.0])  # m²/s³, white
TURN_NOISE = np.array([0.0, 0.002, 0.2, 0.2])  # rad²/s³
DWELL_TIME = np.array([10.0, 6.0, 3.0, 2.0])  # s
START_WEIGHTS = np.array([0.1, 0.55, 0.25, 0.1])
WALKING_SPEED_STD = 2.5  # m/s; the turning mode starts as a walker, or else a slow object would pass for standing
MOVES = np.array([0.0, 1.0, 1.0, 1.0])
NEXT_MODE = np.array(  # on leaving the row's mode
    [
        [0.0, 0.1, 0.6, 0.3],
        [0.05, 0.0, 0.85, 0.1],
        [0.1, 0.8, 0.0, 0.1],
        [0.1, 0.3, 0.6, 0.0],
    ]
)
STANDING_CREEP = 1e-3  # m²/s
STANDING_SPEED_VARIANCE = 1e-4
START_YAW_RATE_STD = 0.3  # rad/s
YAW_RATE_MEMORY = 20.0  # s; without it, ω of a slow object would wander without bound
LONGEST_STEP = 0.25  # s


@lru_cache(maxsize=256)
def _step_constants(dt: float, agility: float) -> tuple[Array, Array]:
    """The chances of changing mode, and each mode's Q."""
    leaves = -np.expm1(-dt / DWELL_TIME)
    transition = np.diag(1 - leaves) + leaves[:, None] * NEXT_MODE
    Q = np.zeros((len(MOVES), 5, 5))
    for axis in (0, 1):
        Q[:, axis::2, axis::2][:, :2, :2] = np.multiply.outer(
            ACCELERATION_NOISE * agility**2, [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]
        )
    Q[:, 4, 4] = TURN_NOISE * agility**2 * dt
    Q[0] = np.diag([STANDING_CREEP * dt] * 2 + [STANDING_SPEED_VARIANCE] * 2 + [START_YAW_RATE_STD**2])
    return transition, Q


def turned(x: Array, dt: float) -> tuple[Array, Array]:
    """Each mode's state after a coordinated turn, and the Jacobian. Positions and velocities are complex here."""
    velocity, half_turn = x[..., 2] + 1j * x[..., 3], x[..., 4] * (dt / 2) + 1e-30
    half_rotation = np.exp(1j * half_turn)
    # Standing is the mode whose velocity is not carried over.
    chord = half_rotation * (half_rotation.imag / half_turn * (dt * MOVES))
    rotation, memory = half_rotation * half_rotation * MOVES, math.exp(-dt / YAW_RATE_MEMORY) * MOVES
    step, new_velocity = chord * velocity, rotation * velocity

    # The transpose of F: each row is what one component of the state does to the new position and velocity.
    effects = np.zeros((*x.shape, 3), complex)
    effects[..., 0, 0], effects[..., 1, 0] = 1, 1j
    effects[..., 2, 0], effects[..., 2, 1] = chord, rotation
    effects[..., 3, :] = 1j * effects[..., 2, :]
    effects[..., 4, 0] = step * (0.5j * dt - half_turn * (dt / 6))
    effects[..., 4, 1], effects[..., 4, 2] = new_velocity * (1j * dt), memory

    new = np.empty_like(x)
    new[..., 0], new[..., 1] = x[..., 0] + step.real, x[..., 1] + step.imag
    new[..., 2], new[..., 3], new[..., 4] = new_velocity.real, new_velocity.imag, x[..., 4] * memory
    return new, kalman.transposed(effects.view(float)[..., :5])


class Mixture:
    """A bank is the modes' weights, states and covariances."""

    def __init__(self, settings: MixtureSettings) -> None:
        self._agility = settings.agility

    def start(self, x: Array, P: Array) -> Bank:
        count, modes = len(x), len(MOVES)
        states, covariances = np.zeros((count, modes, 5)), np.zeros((count, modes, 5, 5))
        states[..., :4], covariances[..., :4, :4] = x[:, None], P[:, None]
        covariances[..., 4, 4] = START_YAW_RATE_STD**2
        states[:, 0, 2:4] = covariances[:, 0, 2:4] = covariances[:, 0, :, 2:4] = 0.0
        covariances[:, 0, 2, 2] = covariances[:, 0, 3, 3] = STANDING_SPEED_VARIANCE
        slower = np.sqrt(np.minimum(WALKING_SPEED_STD**2 / np.maximum(P[:, 2, 2], 1e-9), 1.0))[:, None, None]
        covariances[:, 2, 2:4] *= slower
        covariances[:, 2, :, 2:4] *= slower
        return START_WEIGHTS + np.zeros((count, 1)), states, covariances

    def start_alone(self, position: Array) -> Bank:
        return self.start(*unknown_velocity(position, 0.1, 25.0))

    def predict(self, bank: Bank, dt: float) -> Bank:
        weights, x, P = bank
        steps = math.ceil(dt / LONGEST_STEP)
        for _ in range(steps):
            transition, Q = _step_constants(max(round(dt / steps, 4), 1e-4), self._agility)
            weights, x, P = imm.interact(weights, x, P, transition)
            x, F = turned(x, dt / steps)
            P = kalman.propagate(P, F, Q)
        return weights, x, P

    def fuse_positions(self, bank: Bank, z: Array, R: Array) -> Bank:
        weights, x, P = bank
        return _reweighed(weights, correct_position(x, P, z[:, None], R[..., None, :, :]))

    def fuse_radar(self, bank: Bank, z: Array, R: Array, radar: Array) -> Bank:
        weights, x, P = bank
        return _reweighed(weights, radar_model.correct(x, P, z[:, None], R[..., None, :, :], radar))

    def shifted(self, bank: Bank, shifts: Array) -> Bank:
        weights, x, P = bank
        return weights, shifted_states(x, shifts), P

    def kinematics(self, bank: Bank) -> tuple[Array, Array]:
        x, P = imm.combined(*bank)
        return x[:, :4], P[:, :4, :4]

    def yaw_rates(self, bank: Bank) -> Array:
        weights, x, _ = bank
        return (weights * x[..., 4]).sum(axis=1)


def _reweighed(weights: Array, correction: kalman.Correction) -> Bank:
    return imm.reweigh(weights, correction.nis, correction.determinant), correction.x, correction.P
