import dataclasses

import numpy as np
import pytest
from support import detections_drive

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.correlation import variance_inflation
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.vehicle_model import Noise, kind_of
from ekf_localizer.intake.localizer_intake import LocalizerIntake
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.simulation.driving import feed


def test_the_adjustments_jacobian_is_the_slope_of_its_residuals():
    rng, measurements, settings = np.random.default_rng(0), [], LocalizerSettings()
    feed(LocalizerIntake(settings, measurements.append, lambda: None), detections_drive(3.5).messages())
    keyframes = Keyframes(measurements, settings)
    names = [
        name for name in keyframes.given.values if kind_of(name) not in ('time_offset', 'yaw_rate_lag')
    ]  # smoothed on purpose
    fit = Adjustment(
        keyframes,
        rng.normal(0, 0.3, (len(keyframes), 3)),
        rng.uniform(3, 9, (4, 2)),
        rng.integers(-1, 4, len(keyframes.frames)),
        keyframes.given.with_values({'mount_y:0': 0.3, 'mount_yaw:0': 0.1}),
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
        geometry=fit.geometry.with_values(
            {name: fit.geometry.values[name] + change for name, change in zip(names, geometry)}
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
