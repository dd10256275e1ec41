"""The interacting multiple model's bookkeeping. Arrays are filters × modes × state."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.estimation.kalman import outer

SMALLEST_WEIGHT = 1e-9  # keeps every mode able to come back


def blend(weights: Array, x: Array, P: Array) -> tuple[Array, Array]:
    """The mean and covariance of one mixture of the modes for each row of `weights` (filters × mixtures × modes)."""
    count, modes, size = x.shape
    # Moments about the first mode, so that large coordinates cancel before they are squared.
    offsets = x - x[:, :1]
    mean = weights @ offsets
    second = weights @ (P + outer(offsets, offsets)).reshape(count, modes, size * size)
    return mean + x[:, :1], second.reshape(count, weights.shape[1], size, size) - outer(mean, mean)


def combined(weights: Array, x: Array, P: Array) -> tuple[Array, Array]:
    """x̄ = Σ w x and Σ w (P + (x − x̄)(x − x̄)ᵀ), over each filter's modes."""
    count, modes, size = x.shape
    weights = weights[:, None]
    mean = x[:, :1] + weights @ (x - x[:, :1])
    offsets = x - mean
    within = (weights @ P.reshape(count, modes, size * size)).reshape(count, size, size)
    return mean[:, 0], within + (offsets.swapaxes(1, 2) * weights) @ offsets


def interact(weights: Array, x: Array, P: Array, transition: Array) -> tuple[Array, Array, Array]:
    """Each mode's predicted weight and starting estimate. `transition[i, j]` is the chance of going from i to j."""
    predicted = weights @ transition
    return predicted, *blend(transition.T * weights[:, None, :] / predicted[:, :, None], x, P)


def reweigh(weights: Array, nis: Array, determinant: Array) -> Array:
    """By each mode's likelihood of the measurement."""
    cost = nis + np.log(determinant)
    weights = weights * np.exp(0.5 * (np.minimum.reduce(cost, 1, keepdims=True) - cost))
    return np.maximum(weights / np.add.reduce(weights, 1, keepdims=True), SMALLEST_WEIGHT)
