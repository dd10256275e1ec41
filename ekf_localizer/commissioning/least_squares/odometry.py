"""A drive's motion inputs as arrays, so that they can be integrated again under any calibration."""

from __future__ import annotations

import dataclasses
import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.drive import Drive
from ekf_localizer.commissioning.least_squares.gaps import Gap, find_gaps
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.measurements import GyroSample, Measurement, WheelSample
from ekf_localizer.localization.motion.inputs import MotionInputs
from ekf_localizer.settings.localizer import LocalizerSettings

UNIT_NOISE = {
    'speed_std': 1.0,
    'gyro_std': 1.0,
    'slip_std': 0.0,
    'position_drift': 0.0,
    'yaw_drift': 0.0,
    'turn_drift': 0.0,
}
SMALLEST_VARIANCE = 1e-10
GAP_STEP = 0.1  # s


class Exposure(NamedTuple):
    """For each leg, what the squares of the noise values are multiplied by."""

    seconds: Array
    speed_samples: Array  # Στ²
    rate_samples: Array
    turned: Array
    unknown_position: Array  # variances from silent inputs
    unknown_yaw: Array

    def variances(self, noise: Noise) -> Array:
        """Along the way, across it, and of the heading."""
        across = noise.slip_std**2 * self.speed_samples + noise.position_drift**2 * self.seconds + self.unknown_position
        yaw = noise.gyro_std**2 * self.rate_samples + noise.yaw_drift**2 * self.seconds + self.unknown_yaw
        yaw = yaw + noise.turn_drift**2 * self.turned
        return np.column_stack([across + noise.speed_std**2 * self.speed_samples, across, yaw]) + SMALLEST_VARIANCE


class Odometry:
    """Steps as the localizer's own MotionInputs takes them, with its fall-backs, but without scales or bias."""

    def __init__(self, drive: Drive, settings: LocalizerSettings) -> None:
        samples = [sample for sample in drive if type(sample) is WheelSample or type(sample) is GyroSample]
        motion = dataclasses.replace(
            settings.motion, speed_scale=1.0, sideways_scale=1.0, yaw_rate_scale=1.0, **UNIT_NOISE
        )
        plain, now = dataclasses.replace(settings, motion=motion), samples[0].stamp
        self.epoch, inputs, steps = now, MotionInputs(now, plain), array('d', [0.0] * 9)
        self._origin = 0j
        for sample in samples:
            longest_step = GAP_STEP if sample.stamp - now > settings.sensor_timeout else math.inf
            while now < sample.stamp:
                start = inputs.last_fix = now
                until = min(sample.stamp, start + longest_step)
                now, distance, turn, along, slip, yaw_noise, sideways = inputs.step(start, until, plain)
                biased_time = (now - start) * inputs.rate_is_biased
                turn += inputs.bias.value * biased_time
                known = yaw_noise * inputs.rate_is_known
                steps.extend(
                    (now - self.epoch, distance, sideways, turn, biased_time, along, known, slip, yaw_noise - known)
                )
            if type(sample) is WheelSample:
                inputs.take_wheels(sample._replace(origin=0j) if sample.origin else sample)
                self._origin = sample.origin
            elif type(sample) is GyroSample:
                inputs.take_gyro(sample, plain)
        columns = np.reshape(steps, (-1, 9)).T
        self.gaps = list(find_gaps(drive, self.epoch, settings.sensor_timeout))
        for gap in self.gaps:
            _fill(columns, gap)
        self.times, self._distances, self._sideways, self._turns, self._biased_times, *variances = columns
        self.sideways_distance = float(abs(self._sideways).sum())
        self._gathered = np.cumsum(variances, axis=1)
        self.resting_bias = inputs.bias.value
        rates = [sample.yaw_rate for sample in samples if type(sample) is GyroSample]
        self.has_gyro = bool(rates)
        self.speed_period, self.gyro_period = (_period(samples, kind) for kind in (WheelSample, GyroSample))
        rates = rates or [sample.yaw_rate for sample in samples if sample.yaw_rate is not None]
        # Second differences leave the white noise, and hardly any of the motion.
        self.white_rate_std = float(np.diff(np.array(rates), 2).std() / np.sqrt(6)) if len(rates) > 3 else 0.0

    def poses(self, times: Array, geometry: Geometry) -> tuple[Array, Array]:
        """Complex places and unwrapped headings, at times counted from `epoch`."""
        turns = (self._turns - geometry.gyro_bias * self._biased_times) * geometry.yaw_rate_scale
        turns = np.where(self._biased_times > 0, turns, self._turns)
        headings = np.interp(self.times + geometry.yaw_rate_lag, self.times, np.cumsum(turns))
        turns = np.diff(headings, prepend=0.0)
        steps = geometry.speed_scale * (self._distances + 1j * geometry.sideways_scale * self._sideways)
        # Along the heading halfway. The filter's first-order step would pass for an error of the LiDAR's mount.
        places = np.interp(times, self.times, np.cumsum(steps * np.exp(1j * (headings - turns / 2))))
        headings = np.interp(times, self.times, headings)
        return places + self._origin * (1 - np.exp(1j * headings)), headings

    def legs(self, times: Array, geometry: Geometry) -> Array:
        """The motion from each time to the next, as x, y and yaw in the frame of the first."""
        places, headings = self.poses(times, geometry)
        steps = np.diff(places) * np.exp(-1j * headings[:-1])
        return np.column_stack([steps.real, steps.imag, np.diff(headings)])

    def exposure(self, times: Array, geometry: Geometry) -> Exposure:
        speed, rate, position, yaw = (np.diff(np.interp(times, self.times, total)) for total in self._gathered)
        return Exposure(np.diff(times), speed, rate, abs(self.legs(times, geometry)[:, 2]), position, yaw)


def _fill(columns: Array, gap: Gap) -> None:
    first, last = np.searchsorted(columns[0], (gap.start, gap.end), 'right')
    times, distances, sideways, turns, biased_times, along, known, slip, unknown = columns[:, first:last]
    steps, turns[:] = gap.steps(times, turns)
    shares, (position, heading) = np.diff(times, prepend=gap.start) / (gap.end - gap.start), gap.variances()
    distances[:], sideways[:], along[:], slip[:] = steps.real, steps.imag, 0.0, position * shares
    if gap.yaw_rates is not None:
        biased_times[:], known[:], unknown[:] = 0.0, 0.0, heading * shares


def _period(samples: Sequence[Measurement], kind: type) -> float:
    stamps = [sample.stamp for sample in samples if type(sample) is kind]
    return float(np.median(np.diff(stamps))) if len(stamps) > 1 else 0.0
