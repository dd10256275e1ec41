"""Does the gyro tell the same turns as the wheels?"""

from __future__ import annotations

import math

TURNING = 0.05  # rad/s
SAMPLES = 500  # of memory
SAMPLES_TO_JUDGE = 40


class GyroCheck:
    def __init__(self) -> None:
        self._wheel_rate, self._wheel_stamp = 0.0, -math.inf
        self._count = 0
        self._product = self._square = 0.0
        self.wheels_tell_turns = False

    def add_wheels(self, stamp: float, rate: float) -> None:
        self._wheel_rate, self._wheel_stamp = rate, stamp
        self.wheels_tell_turns |= rate != 0.0

    def add_gyro(self, stamp: float, rate: float) -> None:
        if abs(self._wheel_rate) > TURNING and abs(stamp - self._wheel_stamp) < 0.3 and abs(rate) < 1e3:
            self._count += 1
            self._product += (rate * self._wheel_rate - self._product) / SAMPLES
            self._square += (self._wheel_rate**2 - self._square) / SAMPLES

    def complaint(self, scale: float) -> str | None:
        """`scale` is motion.yaw_rate_scale, which may have mended the gyro already."""
        if self._count < SAMPLES_TO_JUDGE:
            return None
        ratio = scale * self._product / self._square
        if abs(ratio) > 15:
            return (
                f"The gyro reads {abs(ratio):.0f} times the wheels' yaw rate: it probably sends degrees, not radians. "
                'Mend the driver, or set motion.yaw_rate_scale to 0.01745.'
            )
        if ratio < -0.3:
            return (
                'The gyro and the wheels disagree in sign. If the IMU is upside down, say so in tf or imu.mount.roll.'
            )
        if ratio < 0.1:
            return (
                "The gyro shows hardly any of the wheels' turns. Check the IMU's rotation in tf or imu.mount, "
                'and that the wheels send radians, not degrees.'
            )
        return None
