import dataclasses

import numpy as np
import pytest
from filterpy.kalman import rts_smoother
from support import detections_drive

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.correlation import variance_inflation
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise
from ekf_localizer.commissioning.smoothing import Step, smooth_backwards
from ekf_localizer.intake.localizer_intake import LocalizerIntake
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.measurements import Estimate
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.simulation.driving import feed


def test_the_smoother_equals_filterpy():
    """Straight ahead without heading noise, the filter is linear in its state."""
    rng, belief, steps, filtered = np.random.default_rng(0), pose_filter.belief_at((0, 0, 0), 0.5, 1e-9), [], []
    for step in range(30):
        belief = prior = pose_filter.predict(belief, 0.0, 0.0, 0.02, 0.01, 0.0)
        if step % 3 == 0:
            belief = pose_filter.correct(
                prior, pose_filter.innovate(prior, (0, 0, 0.01, 0.001), (3, 4), *rng.normal([5, 0.93], [0.1, 0.03]))
            )
            steps.append(Step(0, belief, prior, None))
        steps.append(Step(0, belief, None, Estimate(step, belief, 0, 0, 'tracking')))
        filtered.append(belief)
    filtered, ours = np.array(filtered), np.array([one.belief for one in smooth_backwards(steps)[::-1]])
    x, P, _, _ = rts_smoother(
        filtered[:, :2], pose_filter.covariance_of(filtered)[:, :2, :2], [np.eye(2)] * 30, [np.diag([0.03, 0.01])] * 30
    )
    np.testing.assert_allclose(ours[:, :2], x, atol=1e-9)
    np.testing.assert_allclose(pose_filter.covariance_of(ours)[:, :2, :2], P, atol=1e-9)


def test_the_adjustments_jacobian_is_the_slope_of_its_residuals():
    rng, measurements, settings = np.random.default_rng(0), [], LocalizerSettings()
    feed(LocalizerIntake(settings, measurements.append, lambda: None), detections_drive(3.5).messages())
    keyframes = Keyframes(measurements, settings)
    names = [name for name in Geometry._fields if name not in ('time_offset', 'yaw_rate_lag')]  # smoothed on purpose
    fit = Adjustment(
        keyframes,
        rng.normal(0, 0.3, (len(keyframes), 3)),
        rng.uniform(3, 9, (4, 2)),
        rng.integers(-1, 4, len(keyframes.frames)),
        keyframes.given._replace(mount_y=0.3, mount_yaw=0.1),
        Noise.of(settings),
        (0, 0, 0),
        (1, 1, 1),
        np.arange(4),
        names,
    )
    residuals, jacobian, _ = fit.linearised()
    step = 1e-7 * rng.normal(size=jacobian.shape[1])
    poses, landmarks, geometry = np.split(step, [fit.poses.size, fit.poses.size + 8])
    moved = dataclasses.replace(
        fit,
        poses=fit.poses + poses.reshape(-1, 3),
        landmarks=fit.landmarks + landmarks.reshape(-1, 2),
        geometry=fit.geometry._replace(
            **{name: getattr(fit.geometry, name) + change for name, change in zip(names, geometry)}
        ),
    )
    np.testing.assert_allclose(moved.linearised()[0] - residuals, jacobian @ step, atol=1e-11)


@pytest.mark.parametrize('correlation', [0.0, 0.9])
def test_the_inflation_is_that_of_an_autoregressive_error(correlation):
    noise, errors = np.random.default_rng(0).normal(size=20_000), [0.0]
    for value in noise:
        errors.append(correlation * errors[-1] + value)
    kept = 0.7 * correlation
    assert variance_inflation(np.array(errors), np.zeros(len(errors)), 0.7) == pytest.approx(
        (1 + kept) / (1 - kept), rel=0.06
    )
