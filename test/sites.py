"""Planted faults, and what a survey or a calibration made of them."""

import numpy as np
from support import table

from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import applied, read_parameters

FAULTS = {
    'lidar_mount': (0.55, -0.12, 0.06),
    'declared_mount': (0.4, 0.0, 0.0),
    'stamp_error': 0.06,
    'speed_scale': 1.06,
    'gyro_scale': 0.95,
    'gyro_bias': 0.02,
    'wheel_rate': 50,
}


def fitted_values(out):
    return schema.values_of(applied(LocalizerSettings(), read_parameters(out / 'params.yaml', 'localizer_node')))


def places_in(out):
    rows = table(out / 'landmarks.csv')
    return rows['x'] + 1j * rows['y']


def misses(found, real):
    return abs(np.array(real)[:, None] - found).min(axis=1)
