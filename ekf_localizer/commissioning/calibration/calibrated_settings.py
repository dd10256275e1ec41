"""A fit, written as the parameters that make the node do the same."""

from __future__ import annotations

import math
import statistics
from collections.abc import Collection, Mapping

import numpy as np

from ekf_localizer.commissioning.drive import Drive, HeardLidar, in_time_order
from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes, reversed_sweep
from ekf_localizer.commissioning.least_squares.vehicle_model import Noise, kind_of
from ekf_localizer.estimation.geometry import wrap
from ekf_localizer.localization.measurements import GyroSample, Measurement, Observation
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings

LIDAR_PARAMETERS = {'mount_x': 'mount.x', 'mount_y': 'mount.y', 'mount_yaw': 'mount.yaw', 'time_offset': 'time_offset'}
VEHICLE_PARAMETERS = {
    'range_bias': 'landmarks.range_bias',
    'speed_scale': 'motion.speed_scale',
    'sideways_scale': 'motion.sideways_scale',
    'yaw_rate_scale': 'motion.yaw_rate_scale',
    'gyro_bias': 'motion.gyro_bias',
    'yaw_rate_lag': 'imu.time_offset',
}
NOISE_PARAMETERS = [
    f'{"landmarks" if name in ("range_std", "bearing_std") else "motion"}.{name}' for name in Noise._fields
]
TIME_OFFSETS = ('lidar.time_offset', 'imu.time_offset', 'odom.time_offset')
BIAS_DOUBT = 0.005  # rad/s by which a gyro's bias differs from one power-up to the next


class Lidars:
    """The parameters of a drive's LiDARs, in the keyframes' order. Each of several has a group of its own."""

    def __init__(self, settings: LocalizerSettings, heard: Mapping[int, HeardLidar], keyframes: Keyframes) -> None:
        self.heard = [heard[sensor] for sensor in keyframes.sensors]
        names = [schema.group_name(one.frame) for one in self.heard]
        is_single = len(heard) == 1 and names[0] not in settings.lidar.frames
        self.groups = ['lidar'] if is_single else [f'lidar.frames.{name}' for name in names]

    def parameter_of(self, name: str) -> str:
        kind, _, lidar = name.partition(':')
        return f'{self.groups[int(lidar)]}.{LIDAR_PARAMETERS[kind]}' if lidar else VEHICLE_PARAMETERS[name]

    def spelt_out(self, settings: LocalizerSettings, reversed_sweeps: Collection[int] = ()) -> LocalizerSettings:
        """With the mounts that were in effect, and these LiDARs' order of beams turned round."""
        values: dict[str, object] = {'lidar.reverse_sweep': False}
        for number, (group, (frame, mount, _)) in enumerate(zip(self.groups, self.heard)):
            values |= {f'{group}.mount.{name}': round(value, 6) + 0.0 for name, value in mount.given.items()}
            values[f'{group}.reverse_sweep'] = settings.lidar.of_frame(frame).reverse_sweep != (
                number in reversed_sweeps
            )
        return schema.updated(settings, values)


def with_noise(settings: LocalizerSettings, noise: Noise) -> LocalizerSettings:
    return schema.updated(settings, {name: f'{value:.3g}' for name, value in zip(NOISE_PARAMETERS, noise)})


def calibrated_settings(
    given: LocalizerSettings, lidars: Lidars, fit: Adjustment, determined: Mapping[str, float]
) -> LocalizerSettings:
    """`given` is spelt out. `determined` has the values to change, each with the least change that means anything."""
    old, values = schema.values_of(given), {}
    for name in determined:
        change, parameter = fit.geometry.values[name] - fit.keyframes.given.values[name], lidars.parameter_of(name)
        value = old[parameter] + (-change if name == 'yaw_rate_lag' else change)
        values[parameter] = round(
            wrap(value) if kind_of(name) == 'mount_yaw' else value, 6 if name == 'gyro_bias' else 4
        )
    if 'time_offset:0' in determined or 'yaw_rate_lag' in determined:
        shift = _right_clock(fit, determined.get('time_offset:0', 0.0))
        clocks = (name for name in TIME_OFFSETS if fit.keyframes.odometry.has_gyro or name != 'imu.time_offset')
        values |= {name: round(values.get(name, old[name]) - shift, 4) + 0.0 for name in clocks}
    if 'gyro_bias' in determined:
        values['motion.gyro_bias_std'] = min(given.motion.gyro_bias_std, BIAS_DOUBT)
    start = given.initial_pose
    if start.x is not None and start.y is not None and start.yaw is not None:
        # The start was measured for the old mount. It stays, but is trusted no further than the drive bears out.
        x, y, yaw = fit.poses[0].tolist()
        values['initial_pose.xy_std'] = max(start.xy_std, round(min(math.dist((x, y), (start.x, start.y)), 100.0), 3))
        values['initial_pose.yaw_std'] = max(start.yaw_std, round(abs(wrap(yaw - start.yaw)), 3))
    return schema.updated(given, values)


def _right_clock(fit: Adjustment, slack: float) -> float:
    """The fitted offset of the clock that is taken to be right, since only their differences can be measured.

    The filter holds a sample until the next, so it lags by half a period, or by a whole one if the sample is a mean
    over the last period. That lag belongs to the sample's own offset. On the LiDAR's, it would delay every pose.
    """
    odometry, lidar = fit.keyframes.odometry, fit.geometry.lidars[0].time_offset
    if not odometry.has_gyro:
        return lidar if -slack <= lidar <= odometry.speed_period + slack else 0.0
    gyro = odometry.gyro_period / 2 - fit.geometry.yaw_rate_lag
    middle = statistics.median([odometry.speed_period / 2, lidar, gyro])
    return lidar if abs(lidar - middle) < slack else middle


def with_systematic_doubt(settings: LocalizerSettings, fit: Adjustment, stds: Mapping[str, float]) -> LocalizerSettings:
    """What the fit leaves uncertain is in every pose. So is half a speed period: a stamp may mark any part of it."""
    exposure = fit.keyframes.exposure(fit.geometry)
    half_period = float(np.median(exposure.speed_samples / exposure.seconds)) / 2
    doubts = {
        'systematic.xy_std': max(stds.get('mount_x:0', 0.0), stds.get('mount_y:0', 0.0)),
        'systematic.yaw_std': stds.get('mount_yaw:0', 0.0),
        'systematic.time_std': math.hypot(stds.get('time_offset:0', 0.0), half_period),
    }
    return schema.updated(settings, {name: f'{value:.2g}' for name, value in doubts.items()})


def corrected_drive(drive: Drive, fit: Adjustment, reversed_sweeps: Collection[int]) -> Drive:
    """As the intake would read it under the fitted mount, time offsets and range bias."""
    geometry, sensors = fit.geometry, fit.keyframes.sensors

    def corrected(one: Measurement) -> Measurement:
        if type(one) is GyroSample:
            return GyroSample(one.stamp - geometry.yaw_rate_lag, one.yaw_rate)
        if type(one) is not Observation or one.sensor not in sensors:
            return one
        number = sensors.index(one.sensor)
        scan, lidar = reversed_sweep(one, one.sensor) if number in reversed_sweeps else one, geometry.lidars[number]
        poles = [(r - geometry.range_bias, bearing + lidar.mount_yaw, delay) for r, bearing, delay in scan.poles]
        return Observation(scan.stamp + lidar.time_offset, poles, lidar.mount_x, lidar.mount_y, scan.sensor)

    return in_time_order(map(corrected, drive))
