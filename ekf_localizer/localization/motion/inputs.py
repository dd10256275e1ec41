"""Speed and yaw rate, each held until its next sample, and what stands in for them when they fall silent."""

from __future__ import annotations

from typing import TypeAlias

from ekf_localizer.estimation.records import shallow_copy
from ekf_localizer.localization.measurements import GyroSample, WheelSample
from ekf_localizer.localization.motion.gyro_bias import GyroBias
from ekf_localizer.settings.localizer import LocalizerSettings

# The time at which it ends, then the arguments of pose_filter.predict.
Step: TypeAlias = tuple[float, float, float, float, float, float, float]
NEVER = float('-inf')
STANDING_SPEED = 1e-3  # m/s
STANDING_YAW_RATE = 1e-3  # rad/s
SETTLING_TIME = 0.3  # s after the wheels stop
MISSED_GYRO_SAMPLES = 4  # after which the wheels take over, if they can
UNKNOWN_SPEED_STD = 1.0  # m/s, at least
UNKNOWN_YAW_RATE_STD = 0.5  # rad/s


class MotionInputs:
    def __init__(self, start: float, settings: LocalizerSettings) -> None:
        self.bias = GyroBias(settings.motion)
        self.speed = self.sideways = self.yaw_rate = 0.0  # of base_link, as last applied
        self.rate_is_known = True
        self.rate_is_biased = False  # the bias and the scale belong to the gyro, or where there is none, to the wheels
        self.last_fix = start
        self._has_gyro = self._wheels_tell_turns = False
        # Until the first samples come, or sensor_timeout passes, the vehicle stands.
        self._wheel_speed, self._speed_stamp = 0.0, start
        self._wheel_sideways, self._origin = 0.0, 0j
        self._wheel_rate, self._wheel_rate_stamp = 0.0, start
        self._gyro_rate, self._gyro_stamp, self._gyro_period = 0.0, NEVER, settings.sensor_timeout
        self._last_moved = start

    def copy(self) -> MotionInputs:
        twin = shallow_copy(self)
        twin.bias = shallow_copy(self.bias)
        return twin

    def take_wheels(self, sample: WheelSample) -> None:
        stamp, speed, rate, self._wheel_sideways, self._origin = sample
        self._wheel_speed, self._speed_stamp = speed, stamp
        if rate is not None:
            self._wheel_rate, self._wheel_rate_stamp = rate, stamp
            if abs(rate) > STANDING_YAW_RATE:
                self._wheels_tell_turns, self._last_moved = True, stamp
        if abs(speed) + abs(self._wheel_sideways) > STANDING_SPEED:
            self._last_moved = stamp

    def take_gyro(self, sample: GyroSample, settings: LocalizerSettings) -> None:
        stamp, rate = sample
        if not self._has_gyro:
            self._has_gyro, self.bias = True, GyroBias(settings.motion)
        elif stamp - self._gyro_stamp < settings.sensor_timeout:
            self._gyro_period += 0.2 * (stamp - self._gyro_stamp - self._gyro_period)
        self._gyro_rate, self._gyro_stamp = rate, stamp
        if self._speed_stamp - self._last_moved > SETTLING_TIME and stamp - self._speed_stamp < settings.sensor_timeout:
            self.bias.rest(stamp, rate, self._wheels_tell_turns, settings.motion)
        else:
            self.bias.move()

    def step(self, start: float, end: float, settings: LocalizerSettings) -> Step:
        """The motion from `start` until `end`, or until an input expires if that is sooner.

        A sample's error lasts as long as the sample, so its variance grows with the square of its age. A part
        of a period from age a to age b gets b² − a², which adds up to τ² however often the period is cut.
        """
        motion, timeout = settings.motion, settings.sensor_timeout
        speed_expiry, wheel_rate_expiry = self._speed_stamp + timeout, self._wheel_rate_stamp + timeout
        has_wheel_rate = start < wheel_rate_expiry and (self._wheels_tell_turns or not self._has_gyro)
        gyro_expiry = self._gyro_stamp + (
            min(timeout, MISSED_GYRO_SAMPLES * self._gyro_period) if has_wheel_rate else timeout
        )
        if start < speed_expiry < end:
            end = speed_expiry
        rate_expiry = gyro_expiry if start < gyro_expiry else wheel_rate_expiry
        if start < rate_expiry < end:
            end = rate_expiry
        tau = end - start
        speed_variance, slip_variance, gyro_variance, position_drift, yaw_drift, turn_drift = motion.variances
        # b² − a² = τ (2a + τ)
        since_fix = tau * (2.0 * (start - self.last_fix) + tau)

        if start < speed_expiry:
            self.speed = self._wheel_speed * motion.speed_scale
            growth = tau * (2.0 * (start - self._speed_stamp) + tau)
            along, slip = speed_variance * growth, slip_variance * growth
            self.sideways = self._wheel_sideways * motion.speed_scale * motion.sideways_scale
            if self.sideways:  # it is as noisy as the forward speed
                along, slip = 0.0, along + slip
        else:
            self.speed = self.sideways = 0.0
            growth = min(since_fix, tau * (2.0 * (start - speed_expiry + timeout) + tau))
            along, slip = 0.0, max(UNKNOWN_SPEED_STD, abs(self._wheel_speed), abs(self._wheel_sideways)) ** 2 * growth

        self.rate_is_known = start < gyro_expiry or has_wheel_rate
        if start < gyro_expiry:
            rate, self.rate_is_biased = self._gyro_rate, True
            yaw_noise = gyro_variance * tau * (2.0 * (start - self._gyro_stamp) + tau)
            yaw_noise += self.bias.variance * since_fix
        elif has_wheel_rate:
            rate = self._wheel_rate
            self.rate_is_biased = not self._has_gyro and bool(rate or self._wheel_speed or self._wheel_sideways)
            yaw_noise = gyro_variance * tau * (2.0 * (start - self._wheel_rate_stamp) + tau)
        else:
            rate, self.rate_is_biased = 0.0, False
            last_heard = self._gyro_stamp if self._has_gyro else self._wheel_rate_stamp
            yaw_noise = UNKNOWN_YAW_RATE_STD**2 * min(since_fix, tau * (2.0 * (start - last_heard) + tau))
        self.yaw_rate = (rate - self.bias.value) * motion.yaw_rate_scale if self.rate_is_biased else rate

        if self._origin:  # base_link swings about the point whose speed is measured
            self.speed += self.yaw_rate * self._origin.imag
            self.sideways -= self.yaw_rate * self._origin.real
        turn = self.yaw_rate * tau
        slip += position_drift * tau
        yaw_noise += yaw_drift * tau + turn_drift * abs(turn)
        return end, self.speed * tau, turn, along, slip, yaw_noise, self.sideways * tau
