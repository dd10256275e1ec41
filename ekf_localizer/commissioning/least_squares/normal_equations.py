"""The sparse factorisation of JᵀWJ, in an order that keeps it sparse."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ekf_localizer.estimation.geometry import Array


def factorised(normal: Any, ordering: str = 'NATURAL') -> Any:
    """A normal matrix is positive definite, so it needs no pivoting."""
    return splu(normal.tocsc(), permc_spec=ordering, diag_pivot_thresh=0.0, options={'SymmetricMode': True})


def weighted(jacobian: Any, weights: Array) -> Any:
    """Jᵀ W"""
    return (sparse.diags(weights) @ jacobian).T.tocsr()


def elimination_order(poses: int, landmarks: int, links: Array, others: int) -> Array:
    """Of the unknowns: three a pose, two a landmark, and the others, which touch everything and so come last.

    `links` has two rows, of the poses and landmarks that a residual joins. Landmarks are numbered after the poses.
    Ordering whole poses and landmarks, by minimum degree, is many times quicker than ordering their coordinates.
    """
    nodes = poses + landmarks
    graph = sparse.coo_matrix((np.ones(links.shape[1]), tuple(links)), (nodes, nodes))
    graph = graph + graph.T
    order = np.argsort(factorised(graph + sparse.identity(nodes) * (graph.sum() + 1), 'MMD_AT_PLUS_A').perm_c)
    sizes = np.where(order < poses, 3, 2)
    starts = np.where(order < poses, 3 * order, poses + 2 * order)
    unknowns = np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
    return np.concatenate([unknowns, len(unknowns) + np.arange(others)])


class NormalEquations:
    def __init__(self, jacobian: Any, weights: Array, order: Array) -> None:
        self._weights, self._order = weights, order
        ordered = jacobian.tocsc()[:, order].tocsr()
        self._transposed = weighted(ordered, weights)
        self._factors = factorised(self._transposed @ ordered)

    def solve(self, residuals: Array) -> Array:
        """The change of the unknowns that best explains these residuals, or each column of them."""
        return self._unordered(self._factors.solve(self._transposed @ residuals))

    def inverse_columns(self, columns: Array) -> Array:
        """Of (JᵀWJ)⁻¹, the covariance."""
        return self._unordered(self._factors.solve((self._order[:, None] == columns).astype(float)))

    def draws(self, count: int, first: int) -> Array:
        """Errors of the unknowns from `first` on, a column for each draw. They have that covariance."""
        rng, spread = np.random.default_rng(0), self._weights[:, None] ** -0.5
        return np.hstack(
            [self.solve(spread * rng.standard_normal((len(spread), 8)))[first:] for _ in range(count // 8)]
        )

    def _unordered(self, values: Array) -> Array:
        result = np.empty_like(values)
        result[self._order] = values
        return result
