"""What the drive has not settled: which landmarks, where, and when the vehicle was there."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.survey.first_map import centres
from ekf_localizer.commissioning.survey.revisits import draw_errors, find_revisits, pattern_repeats
from ekf_localizer.commissioning.survey.vetting import GATE, Viewpoints, look_errors
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap, local_density

MAPPED_TWICE, LOOSE, DISPUTED, STRAINED, AFTER_A_GAP = 'mapped_twice', 'loose', 'disputed', 'strained', 'after_a_gap'
NEIGHBOURS, PATTERN = 4, 8  # landmarks
LOOSEST = 0.3  # m of standard deviation between neighbours, beyond the sensor's noise
DISPUTE = 0.15  # m beyond the noise, by which two maps may differ and still agree
FEWEST_STRAINED = 3  # in one place; fewer are merely thick
TELLING_SHARE = 0.3  # of a landmark's looks


class Doubt(NamedTuple):
    kind: str
    marks: list[int]  # landmarks near each other
    stamp: float  # of the last look at the first of them


def doubts(fit: Adjustment, rival: Adjustment | None) -> list[Doubt]:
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
        DISPUTED: of_many_looks(_is_disputed(fit, rival)) if rival else np.zeros(0, int),
        STRAINED: of_many_looks(is_misfit & is_far),
        AFTER_A_GAP: np.unique([mark for marks in _after_gaps(fit, reach) for mark in marks]).astype(int),
    }
    return [
        Doubt(kind, group, fit.keyframes.odometry.epoch + last_seen[group[0]])
        for kind, marks in suspects.items()
        for group in _by_place(marks, fit.landmarks, 2 * reach)
        if kind != STRAINED or len(group) >= FEWEST_STRAINED
    ]


def _is_disputed(fit: Adjustment, rival: Adjustment) -> Array:
    """The looks that one map gives to one landmark, and the other puts far apart."""
    allowed = DISPUTE + 3 * np.hypot(fit.noise.range_std, fit.noise.bearing_std * fit.keyframes.ranges)
    flags = np.zeros(len(fit.labels), bool)
    for labels, other in ((fit.labels, rival), (np.where(fit.labels >= 0, rival.labels, -1), fit)):
        places = other.keyframes.places(other.poses, other.geometry)
        flags |= (labels >= 0) & (abs(places - centres(places, labels)[labels] @ [1, 1j]) > allowed)
    return flags


def _loose(fit: Adjustment, errors: Array, reach: float) -> Array:
    """Those that may be in view together with a neighbour, but are unsure how far it is."""
    places = fit.landmarks
    distances, nearest = (
        columns[:, 1:]
        for columns in LandmarkMap([''] * len(places), places).nearest(places, min(NEIGHBOURS + 1, len(places)))
    )
    directions = (places[:, None] - places[nearest]) / np.maximum(distances, 1e-9)[..., None]
    spread = np.linalg.norm(np.einsum('lni,lnid->lnd', directions, errors[:, None] - errors[nearest]), axis=2)
    return ((distances - spread < reach) & (spread > LOOSEST + 2 * fit.noise.range_std)).any(axis=1).nonzero()[0]


def _after_gaps(fit: Adjustment, reach: float) -> Iterator[Array]:
    """The first landmarks after each gap in which the vehicle may have got to the next bay of a repeating pattern."""
    keyframes, spacing = fit.keyframes, local_density(fit.landmarks) ** -0.5
    for gap in keyframes.odometry.gaps:
        position, heading = gap.variances()
        if not gap.has_scans and 3 * math.sqrt(position + heading * reach**2) > spacing / 2:
            later = fit.labels[keyframes.starts[np.searchsorted(keyframes.times, gap.end - 1e-3)] :]
            marks = np.array(list(dict.fromkeys(later[later >= 0].tolist()))[:PATTERN], int)
            if len(marks) and pattern_repeats(fit.landmarks, marks, marks):
                yield marks


def _by_place(marks: Array, places: Array, radius: float) -> Iterator[list[int]]:
    while len(marks):
        is_near = np.hypot(*(places[marks] - places[marks[0]]).T) <= radius
        yield marks[is_near].tolist()
        marks = marks[~is_near]
