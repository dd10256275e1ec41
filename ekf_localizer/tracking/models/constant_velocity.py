"""ekf_cv: the state (px, py, vx, vy) at constant velocity."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.settings.tracker import ConstantVelocitySettings
from ekf_localizer.tracking.models import radar_model
from ekf_localizer.tracking.models.motion_model import Bank, correct_position, shifted_states, unknown_velocity


class ConstantVelocity:
    def __init__(self, settings: ConstantVelocitySettings) -> None:
        self._acceleration_variance = settings.acceleration_std**2

    def start(self, x: Array, P: Array) -> Bank:
        return x, P

    def start_alone(self, position: Array) -> Bank:
        return unknown_velocity(position, 1.0, 1000.0)

    def predict(self, bank: Bank, dt: float) -> Bank:
        """For each axis, Q = σa² [[Δt⁴/4, Δt³/2], [Δt³/2, Δt²]]."""
        x, P = bank
        F = np.eye(4) + dt * np.eye(4, k=2)
        G = np.array([[dt * dt / 2, 0], [0, dt * dt / 2], [dt, 0], [0, dt]])
        return x @ F.T, kalman.propagate(P, F, self._acceleration_variance * G @ G.T)

    def fuse_positions(self, bank: Bank, z: Array, R: Array) -> Bank:
        x, P = bank
        return correct_position(x, P, z, R)[:2]

    def fuse_radar(self, bank: Bank, z: Array, R: Array, radar: Array) -> Bank:
        x, P = bank
        return radar_model.correct(x, P, z, R, radar)[:2]

    def shifted(self, bank: Bank, shifts: Array) -> Bank:
        x, P = bank
        return shifted_states(x, shifts), P

    def kinematics(self, bank: Bank) -> tuple[Array, Array]:
        x, P = bank
        return x, P

    def yaw_rates(self, bank: Bank) -> Array:
        x, _ = bank
        return np.zeros(len(x))
