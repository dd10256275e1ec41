import numpy as np
import pytest
from filterpy import kalman as reference
from hypothesis import given
from hypothesis import strategies as st
from references import predict_keeping_the_points

from ekf_localizer import ExtendedKalmanFilter, KalmanFilter, UnscentedKalmanFilter
from ekf_localizer.estimation import imm, kalman, unscented


def covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


@given(st.integers(0, 10_000), st.integers(1, 5), st.integers(1, 4))
def test_linear_filter_with_control_equals_filterpy(seed, states, measurements):
    rng = np.random.default_rng(seed)
    ours, theirs = KalmanFilter(np.zeros(states), np.eye(states)), reference.KalmanFilter(states, measurements)
    theirs.x = np.zeros(states)
    for _ in range(3):
        F, B, H = (rng.normal(size=shape) for shape in ((states, states), (states, 2), (measurements, states)))
        Q, R, u, z = (
            covariance(rng, states),
            covariance(rng, measurements),
            rng.normal(size=2),
            rng.normal(size=measurements),
        )
        ours.predict(F, Q, B, u)
        theirs.predict(u, B, F, Q)
        theirs.update(z, R, H)
        assert ours.update(z, H, R) == pytest.approx(theirs.mahalanobis**2)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-8)
    np.testing.assert_allclose(ours.P, theirs.P, atol=1e-8)


def test_extended_filter_equals_filterpy_across_the_angle_seam():
    def h(x):
        return np.array([np.arctan2(x[1], x[0])])

    def H(x):
        return np.array([[-x[1], x[0]]]) / (x @ x)

    ours, theirs = ExtendedKalmanFilter([-5, 0.01], np.eye(2)), reference.ExtendedKalmanFilter(2, 1)
    theirs.x, theirs.F = np.array([-5, 0.01]), 1.1 * np.eye(2)
    ours.predict(lambda x: 1.1 * x, lambda _: 1.1 * np.eye(2), np.eye(2))
    theirs.predict()
    ours.update([-3.13], h, H, [[0.01]], angles=[0])
    theirs.update(np.array([-3.13 + 2 * np.pi]), H, h, 0.01)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-12)
    np.testing.assert_allclose(ours.P, theirs.P, atol=1e-12)


def test_unscented_filter_equals_filterpy_on_the_augmented_state():
    def f(x, noise):
        return np.array([x[0] + np.sin(x[1]) + noise[0], 0.9 * x[1] + noise[0] * x[0]])

    def h(x):
        return np.array([np.hypot(x[0], x[1])])

    ours = UnscentedKalmanFilter([3.0, 0.5], np.diag([0.2, 0.1]))
    points = reference.JulierSigmaPoints(3, kappa=0)
    theirs = reference.UnscentedKalmanFilter(3, 1, 1.0, h, lambda x, _: np.append(f(x, x[2:]), 0), points)
    theirs.x, theirs.P, theirs.Q = np.array([3.0, 0.5, 0.0]), np.diag([0.2, 0.1, 0.04]), np.diag([0, 0, 1.0])
    ours.predict(f, [[0.04]])
    predict_keeping_the_points(theirs)
    ours.update([3.4], h, [[0.01]])
    theirs.update([3.4], 0.01)
    np.testing.assert_allclose(ours.x, theirs.x[:2], atol=1e-12)
    np.testing.assert_allclose(ours.P, theirs.P[:2, :2], atol=1e-12)


def test_unscented_filter_takes_two_updates_in_a_row():
    ours, linear = UnscentedKalmanFilter([0.0], [[4.0]]), KalmanFilter([0.0], [[5.0]])
    ours.predict(lambda x, noise: x + noise, [[1.0]])
    for z in (1.0, 2.0):
        assert ours.update([z], lambda x: x, [[1.0]]) == pytest.approx(linear.update([z], [[1.0]], [[1.0]]))
    assert ours.x == pytest.approx(linear.x)


@pytest.mark.parametrize('P', [np.zeros((2, 2)), [[1, 1 + 1e-9], [1 + 1e-9, 1]]])
def test_sigma_points_survive_a_covariance_without_a_cholesky_factor(P):
    _, spread = unscented.moments(unscented.sigma_points(np.zeros(2), np.array(P, float)))
    np.testing.assert_allclose(spread, P, atol=1e-6)


def test_mixing_equals_filterpy():
    rng, transition, weights = np.random.default_rng(0), np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.4, 0.6])
    filters = [reference.KalmanFilter(2, 1) for _ in range(2)]
    for one in filters:
        one.x, one.P, one.Q, one.H = rng.normal(size=2), covariance(rng, 2), np.zeros((2, 2)), np.array([[1.0, 0.0]])
    x, P = np.array([[one.x for one in filters]]), np.array([[one.P for one in filters]])
    theirs = reference.IMMEstimator(filters, weights, transition)
    theirs.predict()
    theirs.update(0.7)

    predicted, x, P = imm.interact(weights[None], x, P, transition)
    result = kalman.correct(x, P, 0.7 - x[..., :1], filters[0].H, np.eye(1))
    weights = imm.reweigh(predicted, result.nis, result.determinant)
    x, P = imm.blend(weights[:, None], result.x, result.P)
    for ours, expected in ((weights[0], theirs.mu), (x[0, 0], theirs.x), (P[0, 0], theirs.P)):
        np.testing.assert_allclose(ours, expected, atol=1e-12)


@pytest.mark.parametrize(
    ('call', 'mention'),
    [
        (lambda one: one.predict(np.eye(3), np.eye(2)), 'F has the shape'),
        (lambda one: one.predict(np.eye(2), np.eye(2), u=[1]), 'both B and u'),
        (lambda one: one.update([np.nan], [[1, 0]], [[1]]), 'z holds a NaN'),
        (lambda one: one.update([1, 1], np.zeros((2, 2)), np.zeros((2, 2))), 'singular'),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(call, mention):
    one = KalmanFilter([1, 2], np.eye(2))
    with pytest.raises(ValueError, match=mention):
        call(one)
    assert one.x.tolist() == [1, 2]
