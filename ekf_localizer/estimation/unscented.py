"""The unscented transform with λ = 3 − n. Leading axes are batches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array, wrap

SPREAD = 3.0  # λ + n


def sigma_points(x: Array, P: Array) -> Array:
    """2n + 1 points in rows: x, then x ± the columns of √((λ + n) P)."""
    steps = kalman.transposed(kalman.square_root(P)) * np.sqrt(SPREAD)
    centre = x[..., None, :]
    return np.concatenate([centre, centre + steps, centre - steps], axis=-2)


def augmented_sigma_points(x: Array, P: Array, noise: Array) -> Array:
    """Sigma points of the state with a zero-mean process noise of covariance `noise` appended."""
    size, total = x.shape[-1], x.shape[-1] + len(noise)
    mean, covariance = np.zeros((*x.shape[:-1], total)), np.zeros((*x.shape[:-1], total, total))
    mean[..., :size], covariance[..., :size, :size], covariance[..., size:, size:] = x, P, noise
    return sigma_points(mean, covariance)


def weights(count: int) -> Array:
    """λ/(λ + n) for the centre, and 1/(2(λ + n)) for the others."""
    result = np.full(count, 1 / (2 * SPREAD))
    result[0] = (SPREAD - count // 2) / SPREAD
    return result


def mean_and_deviations(points: Array, angles: Sequence[int] = ()) -> tuple[Array, Array]:
    """Angles are averaged as offsets from the centre point, which is safe across ±π."""
    offsets = points - points[..., :1, :]
    offsets[..., list(angles)] = wrap(offsets[..., list(angles)])
    shift = weights(points.shape[-2]) @ offsets
    return points[..., 0, :] + shift, offsets - shift[..., None, :]


def covariance(left: Array, right: Array) -> Array:
    return (kalman.transposed(left) * weights(left.shape[-2])) @ right


def moments(points: Array, angles: Sequence[int] = ()) -> tuple[Array, Array]:
    mean, deviations = mean_and_deviations(points, angles)
    return mean, _kept_positive(covariance(deviations, deviations))


def correct(
    x: Array,
    P: Array,
    points: Array,
    measured_points: Array,
    z: Array,
    R: Array,
    state_angles: Sequence[int] = (),
    measurement_angles: Sequence[int] = (),
) -> kalman.Correction:
    """Fuse z, given the state's sigma points and what each of them would measure."""
    _, state_deviations = mean_and_deviations(points, state_angles)
    expected, deviations = mean_and_deviations(measured_points, measurement_angles)
    y = z - expected
    y[..., list(measurement_angles)] = wrap(y[..., list(measurement_angles)])
    S = _kept_positive(covariance(deviations, deviations)) + R
    result = kalman.correct_by_moments(x, P, y, covariance(state_deviations, deviations), S)
    return result._replace(P=_kept_positive(result.P))


def _kept_positive(P: Array) -> Array:
    """The centre's weight is negative for n > 3, so a weighted sum of squares need not be positive."""
    try:
        np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        return kalman.nearest_positive(P)
    return kalman.symmetric(P)
