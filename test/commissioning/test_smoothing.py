import numpy as np
from filterpy.kalman import rts_smoother

from ekf_localizer.commissioning.smoothing import Step, smooth_backwards
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.measurements import Estimate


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
