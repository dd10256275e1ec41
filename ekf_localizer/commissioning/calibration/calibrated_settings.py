"""A fit, written as the parameters that make the node do the same."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Collection, Mapping

import numpy as np

from ekf_localizer.commissioning.drive import Drive, in_time_order
from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise
from ekf_localizer.estimation.geometry import wrap
from ekf_localizer.localization.measurements import GyroSample, Measurement, Observation
from ekf_localizer.settings import schema
from ekf_localizer.settings.common import MountSettings
from ekf_localizer.settings.localizer import LocalizerSettings

PARAMETER_OF = {
    'mount_x': 'lidar.mount.x',
    'mount_y': 'lidar.mount.y',
    'mount_yaw': 'lidar.mount.yaw',
    'time_offset': 'lidar.time_offset',
    'range_bias': 'landmarks.range_bias',
    'speed_scale': 'motion.speed_scale',
    'yaw_rate_scale': 'motion.yaw_rate_scale',
    'gyro_bias': 'motion.gyro_bias',
    'yaw_rate_lag': 'imu.time_offset',
}
NOISE_PARAMETERS = [
    f'{"landmarks" if name in ("range_std", "bearing_std") else "motion"}.{name}' for name in Noise._fields
]
TIME_OFFSETS = ('lidar.time_offset', 'imu.time_offset', 'odom.time_offset')
BIAS_DOUBT = 0.005  # rad/s by which a gyro's bias differs from one power-up to the next


def with_mount(settings: LocalizerSettings, mount: MountSettings) -> LocalizerSettings:
    return schema.updated(
        settings, {f'lidar.mount.{name}': round(value, 6) + 0.0 for name, value in dataclasses.asdict(mount).items()}
    )


def with_noise(settings: LocalizerSettings, noise: Noise) -> LocalizerSettings:
    return schema.updated(settings, {name: f'{value:.3g}' for name, value in zip(NOISE_PARAMETERS, noise)})


def calibrated_settings(
    given: LocalizerSettings, mount: MountSettings, fit: Adjustment, determined: Collection[str]
) -> LocalizerSettings:
    given = with_mount(given, mount)
    old, values = schema.values_of(given), {}
    for name in determined:
        change = getattr(fit.geometry, name) - getattr(fit.keyframes.given, name)
        value = old[PARAMETER_OF[name]] + (-change if name == 'yaw_rate_lag' else change)
        values[PARAMETER_OF[name]] = round(
            wrap(value) if name == 'mount_yaw' else value, 6 if name == 'gyro_bias' else 4
        )
    if 'yaw_rate_lag' in determined and 'time_offset' in determined:
        # Only differences between the three clocks can be measured. The one in the middle is taken to be right.
        middle = statistics.median([0.0, fit.geometry.time_offset, -fit.geometry.yaw_rate_lag])
        values |= {name: round(values.get(name, old[name]) - middle, 4) for name in TIME_OFFSETS}
    if 'gyro_bias' in determined:
        values['motion.gyro_bias_std'] = min(given.motion.gyro_bias_std, BIAS_DOUBT)
    start = given.initial_pose
    if start.x is not None and start.y is not None and start.yaw is not None:
        # The start was measured for the old mount. It stays, but is trusted no further than the drive bears out.
        x, y, yaw = fit.poses[0].tolist()
        values['initial_pose.xy_std'] = max(start.xy_std, round(min(math.dist((x, y), (start.x, start.y)), 100.0), 3))
        values['initial_pose.yaw_std'] = max(start.yaw_std, round(abs(wrap(yaw - start.yaw)), 3))
    return schema.updated(given, values)


def with_systematic_doubt(settings: LocalizerSettings, fit: Adjustment, stds: Mapping[str, float]) -> LocalizerSettings:
    """What the fit leaves uncertain is in every pose. So is half a speed period: a stamp may mark any part of it."""
    exposure = fit.keyframes.odometry.exposure(fit.keyframes.times, fit.geometry)
    half_period = float(np.median(exposure.speed_samples / exposure.seconds)) / 2
    doubts = {
        'systematic.xy_std': max(stds.get('mount_x', 0.0), stds.get('mount_y', 0.0)),
        'systematic.yaw_std': stds.get('mount_yaw', 0.0),
        'systematic.time_std': math.hypot(stds.get('time_offset', 0.0), half_period),
    }
    return schema.updated(settings, {name: f'{value:.2g}' for name, value in doubts.items()})


def corrected_drive(drive: Drive, geometry: Geometry) -> Drive:
    """As the intake would read it under the fitted mount, time offsets and range bias."""

    def corrected(one: Measurement) -> Measurement:
        if type(one) is GyroSample:
            return GyroSample(one.stamp - geometry.yaw_rate_lag, one.yaw_rate)
        if type(one) is not Observation:
            return one
        poles = [(r - geometry.range_bias, bearing + geometry.mount_yaw, delay) for r, bearing, delay in one.poles]
        return Observation(one.stamp + geometry.time_offset, poles, geometry.mount_x, geometry.mount_y)

    return in_time_order(map(corrected, drive))
