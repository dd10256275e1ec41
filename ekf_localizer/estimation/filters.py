"""General-purpose Kalman filters: the public face of the steps that the tracker runs in batches."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ekf_localizer.estimation import kalman, unscented
from ekf_localizer.estimation.geometry import Array, wrap


def _vector(name: str, value: ArrayLike, size: int | None = None) -> Array:
    vector = np.array(value, float).reshape(-1)
    return _checked(name, vector, (len(vector) if size is None else size,))


def _matrix(name: str, value: ArrayLike, rows: int, columns: int) -> Array:
    return _checked(name, np.array(value, float, ndmin=2), (rows, columns))


def _checked(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    if array.shape != shape:
        raise ValueError(f'{name} has the shape {array.shape}, where {shape} is needed')
    if not np.isfinite(array).all():
        raise ValueError(f'{name} holds a NaN or an infinity')
    return array


class _Gaussian:
    def __init__(self, x: ArrayLike, P: ArrayLike) -> None:
        self.x = _vector('x', x)
        self.P = self._square('P', P)

    def _square(self, name: str, value: ArrayLike) -> Array:
        return _matrix(name, value, len(self.x), len(self.x))

    def _move(self, x: Array, F: Array, Q: ArrayLike) -> None:
        self.x, self.P = x, kalman.symmetric(kalman.propagate(self.P, F, self._square('Q', Q)))

    def _accept(self, correction: kalman.Correction) -> float:
        if not correction.determinant > 0:
            raise ValueError('the innovation covariance S is singular: R must be positive definite')
        self.x, self.P = correction.x, correction.P
        return float(correction.nis)


class KalmanFilter(_Gaussian):
    """A linear filter with the state `x` and its covariance `P`."""

    def predict(self, F: ArrayLike, Q: ArrayLike, B: ArrayLike | None = None, u: ArrayLike | None = None) -> None:
        """x ← F x + B u, P ← F P Fᵀ + Q."""
        if (B is None) != (u is None):
            raise ValueError('a control input needs both B and u')
        transition = self._square('F', F)
        x = transition @ self.x
        if B is not None and u is not None:
            control = _vector('u', u)
            x += _matrix('B', B, len(x), len(control)) @ control
        self._move(x, transition, Q)

    def update(self, z: ArrayLike, H: ArrayLike, R: ArrayLike) -> float:
        """Fuse z = H x + noise of covariance R. Returns the normalised innovation squared."""
        measured = _vector('z', z)
        size = len(measured)
        model, noise = _matrix('H', H, size, len(self.x)), _matrix('R', R, size, size)
        return self._accept(kalman.correct(self.x, self.P, measured - model @ self.x, model, noise))


class ExtendedKalmanFilter(_Gaussian):
    """A filter for non-linear models with known Jacobians, with the state `x` and its covariance `P`."""

    def predict(self, f: Callable[[Array], ArrayLike], F: Callable[[Array], ArrayLike], Q: ArrayLike) -> None:
        """x ← f(x), P ← F(x) P F(x)ᵀ + Q."""
        self._move(_vector('f(x)', f(self.x.copy()), len(self.x)), self._square('F(x)', F(self.x.copy())), Q)

    def update(
        self,
        z: ArrayLike,
        h: Callable[[Array], ArrayLike],
        H: Callable[[Array], ArrayLike],
        R: ArrayLike,
        angles: Sequence[int] = (),
    ) -> float:
        """Fuse z = h(x) + noise. `angles` are the indices in z to wrap. Returns the normalised innovation squared."""
        measured = _vector('z', z)
        size = len(measured)
        y = measured - _vector('h(x)', h(self.x.copy()), size)
        y[list(angles)] = wrap(y[list(angles)])
        jacobian = _matrix('H(x)', H(self.x.copy()), size, len(self.x))
        return self._accept(kalman.correct(self.x, self.P, y, jacobian, _matrix('R', R, size, size)))


class UnscentedKalmanFilter(_Gaussian):
    """An augmented unscented filter with λ = 3 − n. `angles` are the indices of the angles in the state `x`."""

    def __init__(self, x: ArrayLike, P: ArrayLike, angles: Sequence[int] = ()) -> None:
        super().__init__(x, P)
        self._angles = tuple(angles)
        self._predicted: tuple[Array, Array, Array] | None = None

    def predict(self, f: Callable[[Array, Array], ArrayLike], Q: ArrayLike) -> None:
        """x ← f(x, ν), where the process noise ν has the covariance Q."""
        size, noises = len(self.x), len(np.atleast_2d(Q))
        before = unscented.augmented_sigma_points(self.x, self.P, _matrix('Q', Q, noises, noises))
        points = np.array([_vector('f(x, noise)', f(point[:size], point[size:]), size) for point in before])
        self.x, self.P = unscented.moments(points, self._angles)
        self._predicted = self.x.copy(), self.P.copy(), points

    def update(self, z: ArrayLike, h: Callable[[Array], ArrayLike], R: ArrayLike, angles: Sequence[int] = ()) -> float:
        """Fuse z = h(x) + noise. `angles` are the indices in z to wrap. Returns the normalised innovation squared."""
        measured, points = _vector('z', z), self._sigma_points()
        size = len(measured)
        expected = np.array([_vector('h(x)', h(point.copy()), size) for point in points])
        noise = _matrix('R', R, size, size)
        return self._accept(unscented.correct(self.x, self.P, points, expected, measured, noise, self._angles, angles))

    def _sigma_points(self) -> Array:
        """The predicted points, for as long as they still describe x and P."""
        if self._predicted is not None:
            x, P, points = self._predicted
            if np.array_equal(x, self.x) and np.array_equal(P, self.P):
                return points
        return unscented.sigma_points(self.x, self.P)
