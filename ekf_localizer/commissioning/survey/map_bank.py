"""Many mapping filters at once, a row for each hypothesis. Each has a fixed number of slots for the things it maps."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.commissioning.least_squares.vehicle_model import Noise
from ekf_localizer.commissioning.survey.mapping_filter import VEHICLE, sight_jacobians, states_of
from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array, Pose, wrap

OUTLIER = 12.0  # χ² above which a look's pull falls off


class MapBank:
    """The states are those of MappingFilter."""

    def __init__(self, start: Pose, noise: Noise, odometry_doubt: Array, slots: int) -> None:
        self.x = np.append(start, np.zeros(VEHICLE - 3 + 2 * slots))[None]
        self.P = np.diag(np.concatenate([np.zeros(3), odometry_doubt**2, np.zeros(2 * slots)]))[None]
        self.R = np.diag([noise.range_std**2, noise.bearing_std**2])
        self.mount = 0j  # of the LiDAR whose scan is at hand

    def select(self, rows: Array) -> None:
        self.x, self.P = self.x[rows], self.P[rows]

    def sights(self) -> Array:
        """Each slot's place from the sensor, along the vehicle's axes, as a complex number."""
        x = self.x
        places = x[:, VEHICLE::2] - x[:, :1] + 1j * (x[:, VEHICLE + 1 :: 2] - x[:, 1:2])
        return places * np.exp(-1j * x[:, 2:3]) - self.mount

    def predict(self, leg: Array, seconds: float, variances: Array, wander: Array) -> None:
        """`wander` is the variance that each slot's place gains."""
        x, P, facing = self.x, self.P, np.exp(1j * self.x[:, 2])
        bias, rate_scale, speed_scale, crab = x[:, 3:VEHICLE].T
        direction = complex(leg[0], leg[1]) * facing * np.exp(1j * crab)
        step = direction * (1 + speed_scale)
        x[:, :3] += np.column_stack([step.real, step.imag, leg[2] * (1 + rate_scale) - bias * seconds])
        F = np.tile(np.eye(3, VEHICLE), (len(x), 1, 1))
        F[:, :2, 2] = F[:, :2, 6] = _vectors(1j * step)
        F[:, :2, 5], F[:, 2, 3:5] = _vectors(direction), (-seconds, leg[2])
        P[:, :3] = F @ P[:, :VEHICLE]
        P[:, :, :3] = P[:, :, :VEHICLE] @ F.swapaxes(1, 2)
        axes = np.stack([_vectors(facing), _vectors(1j * facing)], axis=-1)
        P[:, :2, :2] += (axes * variances[:2]) @ axes.swapaxes(1, 2)
        P[:, 2, 2] += variances[2]
        places = np.arange(VEHICLE, x.shape[1])
        P[:, places, places] += np.repeat(wander, 2, axis=1)

    def likelihoods(self, z: Array) -> tuple[Array, Array]:
        """Of a look, for every slot: yᵀS⁻¹y, and the logarithm of the density per square metre at y = 0."""
        slots = np.tile(np.arange((self.x.shape[1] - VEHICLE) // 2), (len(self.x), 1))
        y, _, _, S = self._innovations(z, slots)
        return _fit(z, y, S)

    def update(self, z: Array, slots: Array, is_wanted: Array | float = 1.0) -> Array:
        """By a look at one slot of each row. Returns its log-likelihood."""
        y, H, states, S = (part[:, 0] for part in self._innovations(z, slots[:, None]))
        nis, peak = _fit(z, y, S)
        excess = np.maximum(nis / OUTLIER, 1.0)
        whitening = np.linalg.inv(np.linalg.cholesky(S)) * (is_wanted / np.sqrt(excess))[:, None, None]
        whitened = whitening @ H @ self.P[np.arange(len(y))[:, None], states]
        self.x += ((whitening @ y[..., None]) * whitened).sum(axis=1)
        self.P -= whitened.swapaxes(1, 2) @ whitened
        return peak - (nis / excess + OUTLIER * np.log(excess)) / 2

    def add(self, z: Array, rows: Array, slots: Array) -> None:
        """What is seen takes the place of whatever these slots held."""
        facing, own = np.exp(1j * self.x[rows, 2]), states_of(slots)
        ray = facing * np.exp(1j * z[1])
        offset = self.mount * facing + z[0] * ray
        by_pose = np.tile(np.eye(2, 3), (len(rows), 1, 1))
        by_pose[..., 2] = _vectors(1j * offset)
        by_look = np.stack([_vectors(ray), _vectors(1j * z[0] * ray)], axis=-1)
        cross = by_pose @ self.P[rows, :3]
        self.P[rows[:, None], own] = self.P[rows[:, None], :, own] = cross
        spread = cross[..., :3] @ by_pose.swapaxes(1, 2) + by_look @ self.R @ by_look.swapaxes(1, 2)
        self.P[rows[:, None, None], own[..., None], own[:, None]] = spread
        self.x[rows[:, None], own] = self.x[rows, :2] + _vectors(offset)

    def _innovations(self, z: Array, slots: Array) -> tuple[Array, Array, Array, Array]:
        """y, H, the five states that H is for, and S."""
        rows, facing = np.arange(len(self.x))[:, None], np.exp(1j * self.x[:, 2:3])
        sight = self.sights()[rows, slots]
        y = np.stack([z[0] - abs(sight), wrap(z[1] - np.angle(sight))], axis=-1)
        H, states = sight_jacobians(sight * facing, (self.mount * facing)[..., None], slots)
        block = self.P[rows[..., None, None], states[..., :, None], states[..., None, :]]
        return y, H, states, kalman.propagate(block, H, self.R)


def _vectors(numbers: Array) -> Array:
    return np.stack([numbers.real, numbers.imag], axis=-1)


def _fit(z: Array, y: Array, S: Array) -> tuple[Array, Array]:
    inverse, determinant = kalman.inverted(S)
    return (y[..., None, :] @ inverse @ y[..., None])[..., 0, 0], -np.log(math.tau * z[0] * np.sqrt(abs(determinant)))
