"""A speed and a heading cannot express "moving in an unknown direction". Such objects run at constant velocity."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.tracking.models.constant_velocity import ConstantVelocity
from ekf_localizer.tracking.models.motion_model import Bank, rows_of, with_rows
from ekf_localizer.tracking.models.turn_rate import TurnRate

KNOWN_HEADING_STD = 0.3  # rad
UNKNOWN_HEADING_STD = 0.7  # rad
SIMPLE, TURNING, IS_TURNING = slice(0, 2), slice(2, 5), 5  # the parts of a bank


class Initiation:
    """Runs both filters, and answers with the turning one while the simple one knows the heading."""

    def __init__(self, simple: ConstantVelocity, turning: TurnRate) -> None:
        self._simple, self._turning = simple, turning

    def start(self, x: Array, P: Array) -> Bank:
        return *self._simple.start(x, P), *self._turning.start(x, P), np.zeros(len(x), bool)

    def start_alone(self, position: Array) -> Bank:
        return self.start(*self._simple.start_alone(position))

    def predict(self, bank: Bank, dt: float) -> Bank:
        return *self._simple.predict(bank[SIMPLE], dt), *self._turning.predict(bank[TURNING], dt), bank[IS_TURNING]

    def fuse_positions(self, bank: Bank, z: Array, R: Array) -> Bank:
        simple = self._simple.fuse_positions(bank[SIMPLE], z, R)
        return self._initiated(simple, self._turning.fuse_positions(bank[TURNING], z, R), bank[IS_TURNING])

    def fuse_radar(self, bank: Bank, z: Array, R: Array, radar: Array) -> Bank:
        simple = self._simple.fuse_radar(bank[SIMPLE], z, R, radar)
        return self._initiated(simple, self._turning.fuse_radar(bank[TURNING], z, R, radar), bank[IS_TURNING])

    def shifted(self, bank: Bank, shifts: Array) -> Bank:
        return (
            *self._simple.shifted(bank[SIMPLE], shifts),
            *self._turning.shifted(bank[TURNING], shifts),
            bank[IS_TURNING],
        )

    def kinematics(self, bank: Bank) -> tuple[Array, Array]:
        rows = bank[IS_TURNING].nonzero()[0]
        x, P = with_rows(bank[SIMPLE], rows, self._turning.kinematics(rows_of(bank[TURNING], rows)))
        return x, P

    def yaw_rates(self, bank: Bank) -> Array:
        return self._turning.yaw_rates(bank[TURNING]) * bank[IS_TURNING]

    def _initiated(self, simple: Bank, turning: Bank, was_turning: Array) -> Bank:
        x, P = simple
        heading_std = np.sqrt((P[:, 2, 2] + P[:, 3, 3]) / 2 / np.maximum(x[:, 2] ** 2 + x[:, 3] ** 2, 1e-12))
        is_turning = heading_std < np.where(was_turning, UNKNOWN_HEADING_STD, KNOWN_HEADING_STD)
        restarted = ~(was_turning & is_turning)
        return *simple, *with_rows(turning, restarted, self._turning.start(x[restarted], P[restarted])), is_turning
