"""Does the gyro tell the same turns as the wheels?"""

from __future__ import annotations

import math

TURNING = 0.05  # rad/s
SAMPLES = 500  # of memory
SAMPLES_TO_JUDGE = 40
WHEELS_TIMEOUT = 0.3  # s
FROZEN_SAMPLES, FROZEN_TURN, FROZEN_TIME = 5, 0.015, 2.0  # rad missed against the wheels; s where they cannot tell
ODD_RATE, ODD_SHARE, ODD_MEMORY = 0.05, 0.4, 0.3  # rad/s and of the rate, by which the two may differ; s


class GyroCheck:
    def __init__(self) -> None:
        self._wheel_rate, self._wheel_stamp, self._is_driving = 0.0, -math.inf, False
        self._count = 0
        self._product = self._square = 0.0
        self.wheels_tell_turns = self.is_frozen = False
        self.is_refuted = False  # by the landmarks
        self._reading: tuple[float, ...] = ()
        self._stamp = self._since = -math.inf
        self._repeats, self._missed_turn, self._wheel_rate_then = 0, 0.0, 0.0
        self._difference = 0.0

    @property
    def is_at_odds(self) -> bool:
        return abs(self._difference) > ODD_RATE + ODD_SHARE * abs(self._wheel_rate)

    def add_wheels(self, stamp: float, speed: float, rate: float) -> None:
        self._wheel_rate, self._wheel_stamp, self._is_driving = rate, stamp, speed != 0.0
        self.wheels_tell_turns |= rate != 0.0

    def add_gyro(self, stamp: float, rate: float, corrected: float, reading: tuple[float, ...]) -> None:
        """`corrected` is the rate under the bias and scale parameters, and `reading` all three axes."""
        span, self._stamp = min(max(stamp - self._stamp, 0.0), ODD_MEMORY), stamp
        has_wheels = self.wheels_tell_turns and abs(stamp - self._wheel_stamp) < WHEELS_TIMEOUT
        if reading != self._reading:
            self._reading, self._since, self._repeats, self.is_frozen = reading, stamp, 0, False
            self._missed_turn, self._wheel_rate_then = 0.0, self._wheel_rate
        elif not self.is_frozen:
            self._repeats += 1
            self._missed_turn += has_wheels * span * (self._wheel_rate - self._wheel_rate_then)
            # A simulator's gyro repeats itself too, but only while the vehicle holds its course.
            is_stuck = rate != 0.0 and self._is_driving and stamp - self._since > FROZEN_TIME
            has_missed = abs(self._missed_turn) > FROZEN_TURN and abs(corrected - self._wheel_rate) > TURNING
            self.is_frozen = self._repeats >= FROZEN_SAMPLES and (has_missed if has_wheels else is_stuck)
        if has_wheels and abs(rate) < 1e3 and not self.is_frozen:
            self._difference += (corrected - self._wheel_rate - self._difference) * span / ODD_MEMORY
            if abs(self._wheel_rate) > TURNING:
                self._count += 1
                self._product += (rate * self._wheel_rate - self._product) / SAMPLES
                self._square += (self._wheel_rate**2 - self._square) / SAMPLES

    def complaint(self, scale: float) -> str | None:
        """`scale` is motion.yaw_rate_scale, which may have mended the gyro already."""
        verdict = " The landmarks bear out the wheels' yaw rate, which is used instead." * self.is_refuted
        ratio = scale * self._product / self._square if self._count >= SAMPLES_TO_JUDGE else 1.0
        if abs(ratio) > 15:
            return (
                f"The gyro reads {abs(ratio):.0f} times the wheels' yaw rate: it probably sends degrees, not radians. "
                f'Mend the driver, or set motion.yaw_rate_scale to 0.01745.{verdict}'
            )
        if ratio < -0.3:
            return (
                'The gyro and the wheels disagree in sign. If the IMU is upside down, say so in tf or imu.mount.roll.'
                + verdict
            )
        if ratio < 0.1:
            return (
                "The gyro shows hardly any of the wheels' turns. Check the IMU's rotation in tf or imu.mount, "
                f'and that the wheels send radians, not degrees.{verdict}'
            )
        return f'The gyro is at odds with the wheels.{verdict} Check the IMU and its driver.' if verdict else None
