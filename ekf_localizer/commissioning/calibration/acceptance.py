"""Whether fitted parameters are kept. The real localizer must do better with them where they were not fitted."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from ekf_localizer.commissioning.calibration.trial import Trial
from ekf_localizer.commissioning.least_squares.adjustment import Adjustment

Key = TypeVar('Key')
TRACKING_LOSS, FUSED_LOSS = 0.02, 0.03  # shares that pass for chance
CLEARLY_MORE = 0.1  # of either share
SAME_ACCURACY = 1.05, 0.002  # a ratio and metres, by which a trial may miss the best


class HeldOut(NamedTuple):
    start: float  # stamps
    end: float


def objection(before: Trial, after: Trial, held_out: HeldOut) -> str | None:
    """Why the second trial's parameters are no gain."""
    for span, where in ((held_out, 'on the part that was held out'), ((-np.inf, np.inf), 'over the drive')):
        old, new = before.figures(*span), after.figures(*span)
        if not len(after.poses) or new['tracking_share'] < old['tracking_share'] - TRACKING_LOSS * (
            1 + (span is held_out)
        ):
            return f'{where}, the localizer was "tracking" less often with them'
        if new['fused_share'] < old['fused_share'] - FUSED_LOSS:
            return f'{where}, fewer detections were fused with them'
    old, new = before.figures(*held_out), after.figures(*held_out)
    if any(not new[share] <= old[share] + CLEARLY_MORE for share in ('fused_share', 'tracking_share')):
        return None
    ratio = np.sqrt(np.prod([new[name] / old[name] for name in ('range_innovation_rms', 'bearing_innovation_rms')]))
    is_likelier = after.log_likelihood(*held_out) > before.log_likelihood(*held_out)
    is_better = ratio < 1 or (ratio < SAME_ACCURACY[0] and is_likelier)
    return None if is_better else 'on the part that was held out, they predicted the landmarks no better'


def first_that_holds(trials: dict[Key, Trial], fit: Adjustment) -> Key:
    """Of those that follow the fitted path about as well as the best one does.

    Rare errors are larger than a Gaussian's, so the noise must be wide enough for the real filter to ride them out.
    """
    keyframes = fit.keyframes
    stamps = keyframes.odometry.epoch + keyframes.true_times(fit.geometry)
    misses = {}
    for key, trial in trials.items():
        x, y = (np.interp(stamps, trial.poses[:, 0], trial.poses[:, 1 + axis]) for axis in (0, 1))
        errors = np.hypot(x - fit.poses[:, 0], y - fit.poses[:, 1])[stamps >= trial.poses[0, 0]]
        misses[key] = float(np.sqrt(np.mean(errors**2)))
    most = SAME_ACCURACY[0] * min(misses.values()) + SAME_ACCURACY[1]
    return next(key for key, miss in misses.items() if miss <= most)
