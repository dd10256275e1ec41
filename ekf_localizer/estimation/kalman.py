"""The Kalman filter's two steps. Leading axes are batches: many filters advance in one call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array


class Correction(NamedTuple):
    x: Array
    P: Array
    S: Array
    nis: Array  # yᵀ S⁻¹ y


def transposed(matrices: Array) -> Array:
    # matmul is several times faster on a contiguous copy than on a view.
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(-1, -2)) * 0.5


def outer(left: Array, right: Array) -> Array:
    return left[..., :, None] * right[..., None, :]


def propagate(P: Array, F: Array, Q: Array) -> Array:
    """P ← F P Fᵀ + Q"""
    return F @ P @ transposed(F) + Q


def correct(x: Array, P: Array, y: Array, H: Array, R: Array) -> Correction:
    """Fuse the innovation y of a measurement with the Jacobian H, for which S = H P Hᵀ + R."""
    cross = P @ transposed(H)
    return correct_by_moments(x, P, y, cross, H @ cross + R)


def correct_by_moments(x: Array, P: Array, y: Array, cross: Array, S: Array) -> Correction:
    """K = T S⁻¹, x ← x + K y, P ← P − K S Kᵀ, where T is the cross-covariance of state and measurement."""
    S_inverse = np.linalg.inv(S)
    K = cross @ S_inverse
    column = y[..., None]
    nis = (y[..., None, :] @ S_inverse @ column)[..., 0, 0]
    return Correction(x + (K @ column)[..., 0], symmetric(P - K @ transposed(cross)), S, nis)


def nearest_positive(P: Array) -> Array:
    """P with its eigenvalues raised to just above zero."""
    values, vectors = np.linalg.eigh(symmetric(P))
    floor = np.maximum(values[..., -1:] * 1e-12, 1e-15)
    return symmetric((vectors * np.maximum(values, floor)[..., None, :]) @ transposed(vectors))


def square_root(P: Array) -> Array:
    """The Cholesky factor. Rounding, or a negative sigma-point weight, can leave P without one: then P is mended."""
    try:
        return np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(nearest_positive(P))
