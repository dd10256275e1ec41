"""The yaw rate's bias: a scalar Kalman filter beside the pose filter."""

from __future__ import annotations

from ekf_localizer.settings.localizer import MotionSettings

REST_WINDOW = 1.0  # s
DRIVING_WINDOW = 3.0  # s
GATE = 16.0  # χ², one degree of freedom
SMALLEST_REST_VARIANCE = 1e-8  # (rad/s)²


class GyroBias:
    def __init__(self, settings: MotionSettings) -> None:
        self.value = settings.gyro_bias
        self.variance = settings.gyro_bias_std**2
        self._learns = settings.gyro_bias_std > 0
        self._updated: float | None = None
        self._rest_start = 0.0
        self._rest_count = 0
        self._rest_sum = self._rest_squares = 0.0
        self._drive_start: tuple[float, float, float] | None = None
        self._corrections = 0.0

    def rest(self, stamp: float, rate: float, is_certain: bool, settings: MotionSettings) -> None:
        """A sample taken while the wheels stand. Unless that `is_certain`, the vehicle may be turning on the spot."""
        if not self._rest_count:
            self._rest_start, self._rest_sum, self._rest_squares = stamp, 0.0, 0.0
        self._rest_count += 1
        self._rest_sum += rate
        self._rest_squares += rate * rate
        count = self._rest_count
        if stamp - self._rest_start >= REST_WINDOW and count >= 4:
            mean = self._rest_sum / count
            noise = max((self._rest_squares / count - mean * mean) / (count - 1), SMALLEST_REST_VARIANCE)
            if is_certain and self._learns:
                self.variance = max(self.variance, (mean - self.value) ** 2 / GATE - noise) * 1.001
            # A few samples tell their own scatter poorly, and the vehicle may still rock.
            if self._update(stamp, mean - self.value, 4 * noise, settings):
                self._drive_start = None
            self._rest_count = 0

    def move(self) -> None:
        self._rest_count = 0

    def fix(
        self, stamp: float, correction: float, yaw_variance: float, gathered: float, motion: MotionSettings
    ) -> None:
        """Landmarks corrected the heading. Corrections that keep one sign measure the bias that is left.

        `gathered` is the heading noise added since the start, and `yaw_variance` what is left after this fix.
        """
        if self._drive_start is not None:
            start, start_variance, start_gathered = self._drive_start
            self._corrections += correction
            span = stamp - start
            if span < DRIVING_WINDOW:
                return
            turned_per_bias = span * (motion.yaw_rate_scale or 1.0)
            noise = (gathered - start_gathered + start_variance + yaw_variance) / turned_per_bias**2
            residual = -self._corrections / turned_per_bias
            # A bias beyond the gate must still be learnt, but a skid must not throw the estimate.
            limit = 0.99 * (GATE * (self.variance + noise)) ** 0.5
            self._update(stamp, min(max(residual, -limit), limit), noise, motion)
        self._drive_start, self._corrections = (stamp, yaw_variance, gathered), 0.0

    def forget_corrections(self) -> None:
        self._drive_start = None

    def _update(self, stamp: float, residual: float, noise: float, settings: MotionSettings) -> bool:
        if not self._learns:
            return False
        if self._updated is not None:
            self.variance += settings.gyro_bias_drift**2 * (stamp - self._updated)
        self._updated = stamp
        if residual * residual >= GATE * (self.variance + noise):
            return False
        gain = self.variance / (self.variance + noise)
        self.value += gain * residual
        self.variance *= 1 - gain
        return True
