"""Where along a drive a map serves the localizer poorly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.search.pattern import MOST_IN_PATTERN, pattern_of_places
from ekf_localizer.localization.search.pattern_search import search_at_once

PERIOD = 1.0  # s
MOST_SEARCHES = 60
FEWEST_IN_VIEW = 2
PATTERN_STD = 0.08  # m


class Coverage(NamedTuple):
    """For each second of the drive."""

    places: Array
    is_sparse: Array
    is_ambiguous: Array


def coverage(fit: Adjustment, landmarks: LandmarkMap) -> Coverage:
    keyframes, used = fit.keyframes, fit.labels >= 0
    seconds = np.arange(0.0, keyframes.times[-1], PERIOD)
    poses = fit.poses[np.searchsorted(keyframes.times, seconds)]
    edges = np.searchsorted(keyframes.times[keyframes.frames[used]], seconds[1:])
    views = [tuple(np.unique(labels).tolist()) for labels in np.split(fit.labels[used], edges)]
    is_ambiguous, verdicts = np.zeros(len(views), bool), dict[tuple[int, ...], bool]()
    stride = len(views) // MOST_SEARCHES + 1
    for second in range(0, len(views), stride):
        view = views[second][:MOST_IN_PATTERN]
        if len(view) >= 3 and view not in verdicts:
            pattern = pattern_of_places(tuple(poses[second].tolist()), fit.landmarks[list(view)], PATTERN_STD)
            verdicts[view] = search_at_once(pattern, landmarks).is_ambiguous
        is_ambiguous[second : second + stride] = verdicts.get(view, False)
    return Coverage(poses[:, :2], np.array([len(view) < FEWEST_IN_VIEW for view in views]), is_ambiguous)
