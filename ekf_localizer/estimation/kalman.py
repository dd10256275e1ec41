"""The Kalman filter's two steps. Leading axes are batches: many filters advance in one call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array

SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
# Which entries of a flattened matrix make up its cofactors: one each for 2 × 2, and a·b − c·d for 3 × 3.
COFACTORS = {
    2: np.array([3, 2, 1, 0]),
    3: np.array(
        [
            [(i + down) % 3 * 3 + (j + right) % 3 for i in range(3) for j in range(3)]
            for down, right in ((1, 1), (2, 2), (1, 2), (2, 1))
        ]
    ),
}


class Correction(NamedTuple):
    x: Array
    P: Array
    determinant: Array  # of S
    nis: Array  # yᵀ S⁻¹ y


def transposed(matrices: Array) -> Array:
    # matmul is several times faster on a contiguous copy than on a view.
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(-1, -2)) * 0.5


def outer(left: Array, right: Array) -> Array:
    return left[..., :, None] * right[..., None, :]


def inverted(S: Array) -> tuple[Array, Array]:
    """The inverses and determinants of symmetric matrices. LAPACK takes a microsecond over each, so not the small."""
    size = S.shape[-1]
    if size not in COFACTORS:
        return np.linalg.inv(S), np.linalg.det(S)
    entries = S.reshape(*S.shape[:-2], size * size)
    picked = entries[..., COFACTORS[size]]
    if size == 2:
        adjugate = picked * SIGNS
    else:
        adjugate = picked[..., 0, :] * picked[..., 1, :] - picked[..., 2, :] * picked[..., 3, :]
    determinant = (entries[..., :size] * adjugate[..., :size]).sum(axis=-1)
    return (adjugate / np.where(determinant, determinant, np.nan)[..., None]).reshape(S.shape), determinant


def planar_nis(dx: Array, dy: Array, xx: Array, xy: Array, yy: Array) -> tuple[Array, Array]:
    """yᵀS⁻¹y and det S, for y = (dx, dy) and S = [[xx, xy], [xy, yy]]."""
    determinant = xx * yy - xy * xy
    return (dx * (yy * dx - 2 * xy * dy) + xx * dy * dy) / determinant, determinant


def propagate(P: Array, F: Array, Q: Array) -> Array:
    """P ← F P Fᵀ + Q"""
    return F @ P @ transposed(F) + Q


def correct(x: Array, P: Array, y: Array, H: Array, R: Array) -> Correction:
    """Fuse the innovation y of a measurement with the Jacobian H, for which S = H P Hᵀ + R."""
    cross = P @ transposed(H)
    return correct_by_moments(x, P, y, cross, H @ cross + R)


def correct_by_moments(x: Array, P: Array, y: Array, cross: Array, S: Array) -> Correction:
    """K = T S⁻¹, x ← x + K y, P ← P − K S Kᵀ, where T is the cross-covariance of state and measurement."""
    S_inverse, determinant = inverted(S)
    K = cross @ S_inverse
    column = y[..., None]
    nis = (y[..., None, :] @ S_inverse @ column)[..., 0, 0]
    return Correction(x + (K @ column)[..., 0], symmetric(P - K @ transposed(cross)), determinant, nis)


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
