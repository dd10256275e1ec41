"""Each motion and sensor model against FilterPy, the equations as printed, or a numerical Jacobian."""

import numpy as np
import pytest
from filterpy import kalman as reference
from filterpy.common import Q_discrete_white_noise
from hypothesis import given
from hypothesis import strategies as st
from references import predict_keeping_the_points

from ekf_localizer.settings.tracker import TrackerSettings, TurnRateSettings
from ekf_localizer.tracking.frames import LIDAR, RADAR
from ekf_localizer.tracking.models import mixture, radar_model, turn_rate
from ekf_localizer.tracking.single_object import SingleObjectTracker

RADAR_NOISE = np.diag([0.3, 0.03, 0.3]) ** 2


def slope(function, x):
    return np.stack(
        [(function(x + 1e-6 * axis) - function(x - 1e-6 * axis)) / 2e-6 for axis in np.eye(x.shape[-1])], axis=-1
    )


def h(x):
    return np.array([np.hypot(x[0], x[1]), np.arctan2(x[1], x[0]), (x[0] * x[2] + x[1] * x[3]) / np.hypot(x[0], x[1])])


def ctrv(point, dt):
    px, py, v, psi, rate, push, twist = point
    if abs(rate) > 1e-9:
        px, py = (
            px + v / rate * (np.sin(psi + rate * dt) - np.sin(psi)),
            py + v / rate * (np.cos(psi) - np.cos(psi + rate * dt)),
        )
    else:
        px, py = px + v * dt * np.cos(psi), py + v * dt * np.sin(psi)
    half = dt * dt / 2
    return np.array(
        [
            px + half * np.cos(psi) * push,
            py + half * np.sin(psi) * push,
            v + dt * push,
            psi + rate * dt + half * twist,
            rate + dt * twist,
            0,
            0,
        ]
    )


def test_ekf_cv_equals_filterpy():
    rng, ours, theirs = (
        np.random.default_rng(0),
        SingleObjectTracker(TrackerSettings(model='ekf_cv')),
        reference.ExtendedKalmanFilter(4, 3),
    )
    theirs.x, theirs.P, t = np.array([5.0, 1, 0, 0]), np.diag([1.0, 1, 1000, 1000]), 0.0
    ours.add(0.0, LIDAR, (5.0, 1.0))
    for step, dt in enumerate(rng.uniform(0.01, 0.2, 60)):
        t += dt
        truth = np.array([5 + 2 * t, 1 + t, 2, 1])
        theirs.F, theirs.Q = np.eye(4) + dt * np.eye(4, k=2), Q_discrete_white_noise(2, dt, 9, 2, order_by_dim=False)
        theirs.predict()
        if step % 2:
            z = h(truth) + rng.normal(0, 0.02, 3)
            theirs.update(z, lambda x: slope(h, x), h, RADAR_NOISE)
        else:
            z = truth[:2] + rng.normal(0, 0.15, 2)
            theirs.update(z, lambda _: np.eye(2, 4), lambda x: x[:2], 0.15**2 * np.eye(2))
        row = ours.add(t, RADAR if step % 2 else LIDAR, tuple(z)).tracks[0]
        assert row[['x', 'y', 'vx', 'vy', 'var_x', 'var_vy']].tolist() == pytest.approx(
            [*theirs.x, theirs.P[0, 0], theirs.P[3, 3]], abs=1e-6
        )


@pytest.mark.parametrize('rate', [0.0, 0.4])
def test_ukf_ctrv_equals_filterpy_on_the_augmented_state(rate):
    def measure(x):
        return h([x[0], x[1], x[2] * np.cos(x[3]), x[2] * np.sin(x[3])])

    model, x, P = (
        turn_rate.TurnRate(TurnRateSettings()),
        np.array([6.0, 2, 3, 0.5, rate]),
        np.diag([0.1, 0.2, 0.3, 0.05, 0.04]),
    )
    theirs = reference.UnscentedKalmanFilter(7, 3, 0.1, measure, ctrv, reference.JulierSigmaPoints(7, kappa=3 - 7))
    theirs.x, theirs.P, theirs.Q = (
        np.append(x, [0, 0]),
        np.diag([*P.diagonal(), 1.5**2, 0.7**2]),
        np.diag([0.0] * 5 + [1, 1]),
    )
    z = np.array([6.7, 0.33, 2.8])
    predict_keeping_the_points(theirs)
    theirs.update(z, RADAR_NOISE)
    bank = model.fuse_radar(model.predict((x[None], P[None], None), 0.1), z[None], RADAR_NOISE, np.zeros(4))
    np.testing.assert_allclose(bank[0][0], theirs.x[:5], atol=1e-9)
    np.testing.assert_allclose(bank[1][0], theirs.P[:5, :5], atol=1e-9)


@given(st.integers(0, 1000), st.sampled_from([0.0, 1.0]))
def test_the_jacobians_are_the_slopes(seed, turning):
    x = np.random.default_rng(seed).uniform(1, 9, 5) * [1, -1, 1, -1, 0.1 * turning]
    np.testing.assert_allclose(radar_model.jacobian(x[:4], radar_model.measure(x[:4])), slope(h, x[:4]), atol=1e-6)
    modes = np.tile(x, (1, 4, 1))
    new, F = mixture.turned(modes, 0.2)
    np.testing.assert_allclose(F, slope(lambda state: mixture.turned(state, 0.2)[0], modes), atol=1e-3)
    polar = [x[0], x[1], np.hypot(x[2], x[3]), np.arctan2(x[3], x[2]), x[4], 0, 0]
    np.testing.assert_allclose(new[0, 1:, :2], np.tile(ctrv(polar, 0.2)[:2], (3, 1)), atol=1e-9)


LINES = st.tuples(
    st.sampled_from([0.0, 0.0, 0.05, 1.0, 9.0, 1e6, -0.3, -50.0]),
    st.booleans(),
    st.sampled_from([0.0, 1e-9, 0.01, 3.0, 9000.0]),
    st.sampled_from([0.0, -3.5, 3.1416, 20.0]),
    st.sampled_from([0.0, -30.0, 900.0]),
)


@pytest.mark.parametrize('model', ['imm', 'ekf_cv', 'ukf_ctrv'])
@given(st.lists(LINES, min_size=1, max_size=8))
def test_zeros_wild_bearings_equal_stamps_and_gaps_give_no_nan(model, lines):
    tracker, t = SingleObjectTracker(TrackerSettings(model=model)), 100.0
    for dt, is_radar, *values in lines:
        t += dt
        row = tracker.add(t, int(is_radar), tuple(values[: 2 + is_radar])).tracks[0]
        assert np.isfinite(row.tolist()).all()
