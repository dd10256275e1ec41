"""What a radar measures of an object. Leading axes are batches."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array, wrap
from ekf_localizer.settings.tracker import RadarSettings

NEAREST_RANGE = 1e-3  # m; bearing and range rate are undefined at the radar itself


def noise(settings: RadarSettings) -> Array:
    return np.diag([settings.range_std**2, settings.bearing_std**2, settings.range_rate_std**2])


def measure(relative: Array) -> Array:
    """h = (ρ, θ, ρ̇) = (√(px² + py²), atan2(py, px), (px vx + py vy)/ρ), of a state relative to the radar's."""
    px, py, vx, vy = (relative[..., axis] for axis in range(4))
    z = np.empty((*px.shape, 3))
    z[..., 0] = distance = np.maximum(np.hypot(px, py), NEAREST_RANGE)
    z[..., 1] = np.arctan2(py, px)
    z[..., 2] = (px * vx + py * vy) / distance
    return z


def jacobian(relative: Array, z: Array, size: int = 4) -> Array:
    """∂h/∂(px, py, vx, vy), where z = h(relative), padded with zeros to a state of `size`."""
    distance = z[..., :1]
    sight = relative[..., :2] / distance
    H = np.zeros((*z.shape, size))
    H[..., 0, :2] = H[..., 2, 2:4] = sight
    H[..., 1, :2] = sight[..., ::-1] * (-1.0, 1.0) / distance
    H[..., 2, :2] = (relative[..., 2:4] - z[..., 2:] * sight) / distance
    return H


def correct(x: Array, P: Array, z: Array, R: Array, radar: Array) -> kalman.Correction:
    """The extended update of states that begin with (px, py, vx, vy). `radar` is the radar's own such state."""
    relative = x[..., :4] - radar
    expected = measure(relative)
    y = z - expected
    y[..., 1] = wrap(y[..., 1])
    return kalman.correct(x, P, y, jacobian(relative, expected, x.shape[-1]), R)


def positions(z: Array, radar: Array) -> Array:
    return radar[:2] + (z[:, 0] * np.exp(1j * z[:, 1]))[:, None].view(float)
