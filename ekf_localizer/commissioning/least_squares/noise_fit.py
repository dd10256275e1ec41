"""The noise values under which a drive is likeliest.

With the poses integrated out, the likelihood of a linearised adjustment is that of the filter's innovations.
One sparse factorisation gives it, in a hundredth of the time that a pass of the filter takes.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.optimize import minimize

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.normal_equations import factorised, weighted
from ekf_localizer.commissioning.least_squares.vehicle_model import Noise
from ekf_localizer.estimation.geometry import Array

# No vehicle is better than this on another day, however good one drive looked.
FLOOR = Noise(0.003, 0.0, 0.003, 0.0005, 0.001, 0.001, 0.003, 0.0003)
CEILING = Noise(5.0, 5.0, 1.0, 2.0, 0.5, 1.0, 2.0, 0.3)
FITTED = ('speed_std', 'position_drift', 'yaw_drift', 'turn_drift', 'range_std', 'bearing_std')
SEARCH_START = Noise(0.02, 0.0, 0.01, 0.0, 0.005, 0.02, 0.01, 0.002)  # at least: a tiny value has no slope to follow


def fit_noise(adjustment: Adjustment, most_keyframes: int = 6000) -> Noise:
    """Sample noise and drift add up to one variance a second, which is all that a drive can tell.

    So the drifts are fitted alone, and the yaw rate's measured white noise is taken out of its drift afterwards.
    """
    keyframes = adjustment.keyframes.head(most_keyframes)
    held = dataclasses.replace(adjustment, keyframes=keyframes, free_landmarks=np.zeros(0, int), free_geometry=())
    held.poses, held.labels = held.poses[: len(keyframes)], held.labels[: len(keyframes.frames)]
    residuals, jacobian, weights = held.linearised()
    odometry = held.keyframes.odometry
    exposure = held.keyframes.exposure(held.geometry)
    trust = weights * held.variances(exposure.variances(held.noise), held.noise)

    def noise_of(logarithms: Array) -> Noise:
        return Noise(slip_std=0.0, gyro_std=0.0, **dict(zip(FITTED, np.exp(logarithms).tolist())))

    def cost(logarithms: Array) -> float:
        noise = noise_of(logarithms)
        variances = held.variances(exposure.variances(noise), noise)
        transposed = weighted(jacobian, trust / variances)
        factors, gradient = factorised(transposed @ jacobian), transposed @ residuals
        misfit = (trust * residuals**2 / variances).sum() - gradient @ factors.solve(gradient)
        return float(misfit + np.log(abs(factors.U.diagonal())).sum() + np.log(variances).sum()) / len(residuals)

    low, high, start = (
        np.log([getattr(noise, name) for name in FITTED])
        for noise in (FLOOR, CEILING, held.noise.at_least(SEARCH_START))
    )
    options = {'eps': 1e-4, 'ftol': 1e-5, 'gtol': 1e-4, 'maxfun': 200}
    best = noise_of(
        minimize(cost, np.clip(start, low, high), method='L-BFGS-B', bounds=list(zip(low, high)), options=options).x
    )

    period = max(float(exposure.rate_samples.sum() / exposure.seconds.sum()), 1e-6)
    gyro_std = min(odometry.white_rate_std, best.yaw_drift / period**0.5)
    yaw_drift = max(best.yaw_drift**2 - gyro_std**2 * period, 0.0) ** 0.5
    slip_std = min(held.noise.slip_std, best.position_drift)
    return best._replace(slip_std=slip_std, gyro_std=gyro_std, yaw_drift=yaw_drift).at_least(FLOOR)
