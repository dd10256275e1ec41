"""What the drive has not settled: which landmarks, where, and when the vehicle was there."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.survey.revisits import draw_errors, find_revisits
from ekf_localizer.commissioning.survey.vetting import GATE, Viewpoints, look_errors
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap

MAPPED_TWICE, LOOSE, DISPUTED, STRAINED = 'mapped_twice', 'loose', 'disputed', 'strained'
LOOSEST = 0.3  # m of standard deviation between neighbours, beyond the sensor's noise
TELLING_SHARE = 0.3  # of a landmark's looks


class Doubt(NamedTuple):
    kind: str
    marks: list[int]  # landmarks near each other
    stamp: float  # of the last look at the first of them


def doubts(fit: Adjustment, is_disputed: Array) -> list[Doubt]:
    """All of the landmarks of `fit` are free."""
    used, count = fit.labels >= 0, len(fit.landmarks)
    reach, errors = Viewpoints(fit).usual_range, draw_errors(fit)
    last_seen = np.zeros(count)
    np.maximum.at(last_seen, fit.labels[used], fit.keyframes.times[fit.keyframes.frames[used]])

    def of_many_looks(flags: Array) -> Array:
        return (np.bincount(fit.labels[used], flags[used], count) > TELLING_SHARE * fit.counts()).nonzero()[0]

    is_misfit = (look_errors(fit, fit.labels) ** 2).sum(axis=0) > GATE
    is_far = abs(fit.keyframes.places(fit.poses, fit.geometry) - fit.landmarks[fit.labels] @ [1, 1j]) > LOOSEST
    suspects = {
        MAPPED_TWICE: np.unique(find_revisits(fit, errors).open),
        LOOSE: _loose(fit, errors, reach),
        DISPUTED: of_many_looks(is_disputed),
        STRAINED: of_many_looks(is_misfit & is_far),
    }
    return [
        Doubt(kind, group, fit.keyframes.odometry.epoch + last_seen[group[0]])
        for kind, marks in suspects.items()
        for group in _by_place(marks, fit.landmarks, 2 * reach)
    ]


def _loose(fit: Adjustment, errors: Array, reach: float) -> Array:
    """Those that could be in view with their nearest neighbour, but are unsure of where it is."""
    distances, nearest = (column[:, 1] for column in LandmarkMap([''] * len(errors), fit.landmarks).nearest(fit.landmarks, 2))
    spread = np.sqrt(((errors - errors[nearest]) ** 2).sum(axis=(1, 2)))
    return ((distances < reach) & (spread > LOOSEST + 2 * fit.noise.range_std)).nonzero()[0]


def _by_place(marks: Array, places: Array, radius: float) -> Iterator[list[int]]:
    while len(marks):
        is_near = np.hypot(*(places[marks] - places[marks[0]]).T) <= radius
        yield marks[is_near].tolist()
        marks = marks[~is_near]
