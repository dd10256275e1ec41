"""Does the gyro tell the same turns as the wheels?"""

from __future__ import annotations

import math

TURNING, LARGEST_BIAS = 0.05, 0.3  # rad/s
SAMPLES = 500.0  # of memory
SAMPLES_TO_JUDGE = 40
WHEELS_TIMEOUT = 0.3  # s
FROZEN_SAMPLES, FROZEN_CHANGE, FROZEN_TIME = 5, 0.035, 1.0  # rad/s in the wheels' rate; s where they cannot tell
WHEEL_MEMORY, REST_TIME, AGREEMENT_TIME = 0.2, 1.0, 3.0  # s; the last is of turning, after which a verdict is lifted
ODD_RATE, ODD_SHARE, ODD_MEMORY = 0.05, 0.4, 0.3  # rad/s and of the rate, by which the two may differ; s


class GyroCheck:
    def __init__(self) -> None:
        self._wheel_rate, self._wheel_stamp, self._is_driving = 0.0, -math.inf, False
        self._moved = math.inf
        self._count = 0
        self._product = self._square = 0.0
        self.wheels_tell_turns = self.is_frozen = False
        self.is_refuted = False  # by the landmarks
        self._reading: tuple[float, ...] = ()
        self._stamp = self._since = -math.inf
        self._repeats, self._smooth_rate, self._rate_then = 0, 0.0, 0.0  # the wheels' rate, and at the last change
        self._rate = self._change = self._noisiness = 0.0
        self._difference = self._at_rest = self._agreed = 0.0

    @property
    def is_at_odds(self) -> bool:
        return abs(self._difference) > ODD_RATE + ODD_SHARE * abs(self._wheel_rate)

    def add_wheels(self, stamp: float, speed: float, rate: float) -> None:
        gain = abs(stamp - self._wheel_stamp) / WHEEL_MEMORY
        self._smooth_rate += (rate - self._smooth_rate) * (gain if gain < 1.0 else 1.0)
        self._wheel_rate, self._wheel_stamp, self._is_driving = rate, stamp, speed != 0.0
        self.wheels_tell_turns |= rate != 0.0
        if speed or rate or self._moved > stamp:
            self._moved = stamp

    def add_gyro(self, stamp: float, rate: float, corrected: float, reading: tuple[float, ...]) -> float:
        """`corrected` is under the parameters, and `reading` has all axes. Returns the rate less its value at rest."""
        span, self._stamp = stamp - self._stamp, stamp
        span = 0.0 if span < 0.0 else span if span < ODD_MEMORY else ODD_MEMORY
        has_wheels = self.wheels_tell_turns and abs(stamp - self._wheel_stamp) < WHEELS_TIMEOUT
        if self._wheel_stamp - self._moved > REST_TIME and abs(corrected) < LARGEST_BIAS:
            self._at_rest += (corrected - self._at_rest) * span
        corrected -= self._at_rest
        self._look_for_freezing(stamp, rate, corrected, reading, has_wheels)
        if has_wheels and abs(rate) < 1e3 and not self.is_frozen:
            is_moving = self._is_driving or self._wheel_rate != 0.0
            self._difference += (is_moving * (corrected - self._wheel_rate) - self._difference) * span / ODD_MEMORY
            is_turning = abs(self._smooth_rate) > 2.0 * TURNING
            self._agreed = 0.0 if self.is_at_odds else self._agreed + span * is_turning
            self.is_refuted &= self._agreed < AGREEMENT_TIME
            if abs(self._wheel_rate) > TURNING:
                self._count += 1
                self._product += (rate * self._wheel_rate - self._product) / SAMPLES
                self._square += (self._wheel_rate * self._wheel_rate - self._square) / SAMPLES
        return corrected

    def _look_for_freezing(
        self, stamp: float, rate: float, corrected: float, reading: tuple[float, ...], has_wheels: bool
    ) -> None:
        """A simulator's gyro repeats itself too, but only while the vehicle holds its course, and it is never noisy."""
        if reading != self._reading:
            has_flipped = (rate - self._rate) * self._change < 0.0 and not self._repeats
            self._noisiness += (has_flipped - self._noisiness) / 20.0
            self._rate, self._change, self._rate_then = rate, rate - self._rate, self._smooth_rate
            self._reading, self._since, self._repeats, self.is_frozen = reading, stamp, 0, False
        elif not self.is_frozen:
            self._repeats += 1
            is_stuck = self._noisiness > 0.4 and self._is_driving and stamp - self._since > FROZEN_TIME
            has_missed = min(abs(self._smooth_rate - other) for other in (self._rate_then, corrected)) > FROZEN_CHANGE
            self.is_frozen = self._repeats >= FROZEN_SAMPLES and (has_missed if has_wheels else is_stuck)

    def complaint(self, scale: float) -> str | None:
        """`scale` is motion.yaw_rate_scale, which may have mended the gyro already."""
        ratio = scale * self._product / self._square if self._count >= SAMPLES_TO_JUDGE else 1.0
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
