"""The filter against FilterPy, against numerical Jacobians, and against χ²."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2
from support import ROOT

from ekf_localizer.estimation.geometry import wrap
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.localizer import Localizer
from ekf_localizer.localization.measurements import GyroSample, Observation, WheelSample
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import applied, read_parameters
from ekf_localizer.simulation.driving import map_of

MARKS = np.array([9 + 1j, 2 + 12j, -7 - 6j, 14 - 11j])
STDS = np.array([0.01, np.radians(0.5), 0.03, 0.1, np.radians(2)])  # speed, gyro, slip, range, bearing


def textbook(**values):
    given_values = read_parameters(ROOT / 'config/textbook.yaml', 'localizer_node')
    return applied(LocalizerSettings(), {**given_values, 'frequency': 1000, **values})


def h(x, mark, mount):
    sight = mark - complex(x[0], x[1]) - mount * np.exp(1j * x[2])
    return np.array([abs(sight), np.angle(sight) - x[2]])


def jacobian(x, mark, mount):
    """By complex steps, which are exact to rounding."""

    def analytic(x):
        cos, sin = np.cos(x[2]), np.sin(x[2])
        dx, dy = (
            mark.real - x[0] - cos * mount.real + sin * mount.imag,
            mark.imag - x[1] - sin * mount.real - cos * mount.imag,
        )
        return np.array([np.sqrt(dx * dx + dy * dy), np.arctan(dy / dx) - x[2]])

    return np.column_stack([analytic(x + 1e-30j * axis).imag / 1e-30 for axis in np.eye(3)])


def moved(x, tau, speed, rate):
    return x + tau * np.array([speed * np.cos(x[2]), speed * np.sin(x[2]), rate])


@pytest.mark.parametrize('mount', [0j, 3.78 + 0.5j])
@pytest.mark.parametrize('start_stds', [(0.0, 0.0), (1.0, np.radians(10))])
def test_the_textbook_file_gives_the_textbook_filter(mount, start_stds):
    rng, tau, truth = np.random.default_rng(1), 0.05, np.zeros(3)
    settings = textbook(**{'initial_pose.xy_std': start_stds[0], 'initial_pose.yaw_std': start_stds[1]})
    ours, theirs = Localizer(settings, map_of(MARKS)), ExtendedKalmanFilter(3, 2)
    theirs.x, theirs.P, theirs.R = np.zeros(3), np.diag(np.array(start_stds)[[0, 0, 1]] ** 2), np.diag(STDS[3:] ** 2)
    for step in range(400):
        t, speed, rate = step * tau, 1 + np.sin(step / 30), 0.4 + 0.3 * np.cos(step / 20)
        ours.add(WheelSample(t, speed, 0.0))
        ours.add(GyroSample(t, rate))
        if step % 4 == 3:
            seen = [
                (mark, h(truth, mark, mount) + rng.uniform(-1, 1, 2) * STDS[3:])
                for mark in rng.permutation(MARKS)[: step % 5]
            ]
            ours.add(Observation(t, [(*z, 0.0) for _, z in seen], mount.real, mount.imag))
            for mark, z in seen:
                theirs.update(
                    z,
                    jacobian,
                    h,
                    args=(mark, mount),
                    hx_args=(mark, mount),
                    residual=lambda a, b: np.r_[a[0] - b[0], wrap(a[1] - b[1])],
                )
        belief = ours.estimate().belief
        assert abs(wrap(belief.pose - theirs.x)).max() < 1e-9
        assert abs(pose_filter.covariance_of(belief) - theirs.P).max() < 1e-9

        cos, sin, after = np.cos(theirs.x[2]), np.sin(theirs.x[2]), moved(theirs.x, tau, speed, rate)
        by_input = tau * np.array([[cos, 0], [sin, 0], [0, 1]])
        theirs.F = np.array([[1, 0, -tau * speed * sin], [0, 1, tau * speed * cos], [0, 0, 1]])
        theirs.Q = by_input @ np.diag(STDS[:2] ** 2) @ by_input.T + np.diag([1, 1, 0]) * (tau * STDS[2]) ** 2
        theirs.predict()
        theirs.x, truth = after, moved(truth, tau, speed, rate)


def test_nees_and_nis_lie_within_their_bounds():
    runs, tau, nees, nis = 150, 0.1, [], []
    for seed in range(runs):
        rng, scans = np.random.default_rng(seed), []
        localizer, truth = Localizer(textbook(**{'landmarks.gate': 40}), map_of(MARKS), scans.append), np.zeros(3)
        for step in range(40):
            localizer.add(WheelSample(step * tau, 1.0 + rng.normal(0, STDS[0]), 0.3 + rng.normal(0, STDS[1])))
            seen = [(*(h(truth, mark, 0.5j) + rng.normal(0, STDS[3:])), 0.0) for mark in MARKS[:2]]
            localizer.add(Observation(step * tau, seen, 0.0, 0.5))
            error = localizer.estimate().belief.pose - truth
            truth = moved(truth, tau, 1.0, 0.3) + np.append(rng.normal(0, tau * STDS[2], 2), 0)
        nees.append(error @ np.linalg.solve(pose_filter.covariance_of(localizer.estimate().belief), error))
        nis += [match.innovation.nis for scan in scans for match in scan.matches]
    for values, freedom in ((nees, 3), (nis, 2)):
        low, high = chi2.interval(0.99, freedom * len(values))
        assert low < sum(values) < high


@given(st.lists(st.floats(0.001, 0.499), max_size=6, unique=True))
def test_cutting_a_step_does_not_shrink_the_covariance(cuts):
    def after(empty_scans):
        localizer = Localizer(textbook(), map_of(MARKS))
        for measurement in (
            WheelSample(0, 0.0, 0.0),
            *(Observation(t, [], 0, 0) for t in sorted(empty_scans)),
            WheelSample(0.5, 0, 0),
        ):
            localizer.add(measurement)
        return localizer.estimate().belief

    assert after(cuts) == pytest.approx(after([]), abs=1e-15)


def test_the_default_drift_does_not_depend_on_the_rate():
    def variance(rate):
        values = {'initial_pose.x': 0, 'initial_pose.y': 0, 'initial_pose.yaw': 0, 'initial_pose.xy_std': 0}
        localizer = Localizer(applied(LocalizerSettings(), values), map_of(MARKS))
        for step in range(2 * rate + 1):
            localizer.add(WheelSample(step / rate, 0.0, 0.0))
        return localizer.estimate().belief.var_y

    assert variance(1000) == pytest.approx(2 * 0.03**2, rel=0.01)
    assert variance(50) == pytest.approx(variance(1000), rel=0.03)


def test_the_covariance_stays_positive_over_a_million_steps():
    belief, sensor = pose_filter.belief_at((0, 0, 0), 0.0, 0.0), (0.4, 0.1, 1e-6, 1e-8)
    for step in range(1_000_000):
        belief = pose_filter.predict(belief, 0.01, 0.002, 1e-9, 0.0, 1e-10)
        if step % 20 == 0:
            z = h(belief, MARKS[step // 20 % 2], 0.4 + 0.1j).tolist()
            mark = MARKS[step // 20 % 2].item()
            belief = pose_filter.correct(belief, pose_filter.innovate(belief, sensor, (mark.real, mark.imag), *z))
    assert np.linalg.eigvalsh(pose_filter.covariance_of(belief))[0] > 0
