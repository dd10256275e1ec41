"""Landmarks that were mapped twice, because the vehicle came back long after the mapping filter had let them go.

Random draws of the adjustment's errors tell how unsure any two landmarks are of each other, at a cost that grows
only with the drive. What is beyond doubt is joined. That makes the map surer, and the next round decides more.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.survey.loop_closure import CONVINCING, GATE, MOST_PAIRS, best_pairing, pair_gains
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap, local_density
from ekf_localizer.localization.search.pattern import pattern_of_places
from ekf_localizer.localization.search.pattern_search import search_at_once

DRAWS, NEIGHBOURS, GROUP = 48, 48, 8
MOST_ROUNDS = 10
MARGIN = 2.0  # on the draws: errors last from scan to scan, and the adjustment takes them as independent
LEAST_SLACK = 0.05  # m between two mappings of one landmark, beyond the adjustment's own doubt
TOGETHER = 0.05  # of the looks; two that share more scans are not the same
ONE_SPOT = 5.0  # standard deviations of the range, across the detections of one landmark
BY_ITSELF = math.log(100.0)  # the gain of a pair that needs no others
SUSPICIOUS = math.log(3.0)
WIDE = 1.0  # landmarks expected in a gate by chance
SURROUNDINGS = 150  # landmarks among which a pattern must not repeat


class Twins(NamedTuple):
    sure: Array  # rows of a newer and an older landmark
    open: Array  # likewise: the best pair of each group that may be a revisit, but is not beyond doubt


def join_revisits(fit: Adjustment) -> None:
    for _ in range(MOST_ROUNDS):
        pairs = find_revisits(fit, draw_errors(fit)).sure
        if not len(pairs):
            break
        _join(fit, pairs)


def draw_errors(fit: Adjustment) -> Array:
    """Scaled so that a block times its own transpose is a covariance."""
    return MARGIN / math.sqrt(DRAWS) * fit.landmark_draws(DRAWS)


def _slack(fit: Adjustment) -> float:
    return max(LEAST_SLACK, fit.noise.range_std)


def _join(fit: Adjustment, pairs: Array) -> None:
    count, looks = len(fit.landmarks), fit.counts()
    # Pulled together first: a landmark that is simply moved would leave its looks behind as outliers.
    fit.ties = pairs
    fit.solve(iterations=4 if abs(np.diff(fit.landmarks[pairs], axis=1)).max() > 4 * _slack(fit) else 1)
    fit.ties = pairs[:0]
    groups = connected_components(sparse.coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (count, count)), False)[1]
    sums = np.column_stack([np.bincount(groups, looks * axis) for axis in fit.landmarks.T])
    fit.landmarks, fit.labels = sums / np.bincount(groups, looks)[:, None], np.append(groups, -1)[fit.labels]
    fit.free_landmarks = np.arange(len(fit.landmarks))


def find_revisits(fit: Adjustment, errors: Array) -> Twins:
    """The landmarks are numbered in the order in which they were first mapped."""
    places, density = fit.landmarks, local_density(fit.landmarks)
    slack = _slack(fit) ** 2
    apart, takes_turns = _never_together(fit)
    pairs, gains, areas = _candidates(places, apart, errors, slack, density)
    is_alone = (np.bincount(pairs[:, 0], minlength=len(places))[pairs[:, 0]] == 1) & (gains > BY_ITSELF)
    sure, unsure = {(new, old) for new, old in np.vstack([pairs[is_alone], apart[takes_turns]]).tolist()}, []
    for first in np.unique(pairs[~is_alone, 0] // (GROUP // 2) * (GROUP // 2)).tolist():
        rows = np.arange(*np.searchsorted(pairs[:, 0], (first - GROUP // 4, first + GROUP - GROUP // 4)))
        rows = rows[np.argsort(-gains[rows])[:MOST_PAIRS]]
        new, old = pairs[rows].T
        relative = (errors[new] - errors[old]).reshape(-1, DRAWS)
        joint = relative @ relative.T + slack * np.eye(len(relative))
        score, lead, taken = best_pairing(pairs[rows], places[new] - places[old], joint, density)
        is_wide = areas[rows[taken]].min() * density > WIDE
        if min(score, lead) > CONVINCING and not (is_wide and pattern_repeats(places, new[taken], old[taken])):
            sure.update(zip(new[taken].tolist(), old[taken].tolist()))
        elif score > SUSPICIOUS:
            unsure.append(pairs[rows[taken[0]]])
    return Twins(np.array(sorted(sure), int).reshape(-1, 2), np.unique(np.array(unsure, int).reshape(-1, 2), axis=0))


def _never_together(fit: Adjustment) -> tuple[Array, Array]:
    """Neighbours that no scan shows as two, by the newer; and whether they take turns, as one noisy thing would."""
    places, used = fit.landmarks, fit.labels >= 0
    nearest = cKDTree(places).query(places, min(NEIGHBOURS, len(places)))[1]
    new, old = np.repeat(np.arange(len(places)), nearest.shape[1]), nearest.ravel()
    new, old = new[old < new], old[old < new]
    shape = len(fit.keyframes), len(places)
    seen = sparse.csr_matrix((np.ones(used.sum()), (fit.keyframes.frames[used], fit.labels[used])), shape)
    together, in_turn = (
        np.asarray((a.T @ b).tocsr()[new, old]).ravel() for a, b in ((seen, seen), (seen[1:], seen[:-1]))
    )
    looks = fit.counts()
    is_apart = together <= TOGETHER * np.minimum(looks[new], looks[old])
    takes_turns = (in_turn > 0) & (np.hypot(*(places[new] - places[old]).T) < ONE_SPOT * fit.noise.range_std)
    return np.column_stack([new, old])[is_apart], takes_turns[is_apart]


def _candidates(places: Array, pairs: Array, errors: Array, slack: float, density: float) -> tuple[Array, Array, Array]:
    """Those of the pairs that may be one, with the gain of each and the area of its gate."""
    new, old = pairs.T
    relative = errors[new] - errors[old]
    spreads = relative @ relative.transpose(0, 2, 1) + slack * np.eye(2)
    nis, gains = pair_gains(places[new] - places[old], spreads, density)
    areas = math.pi * GATE * np.sqrt(np.linalg.det(spreads))
    return pairs[nis < GATE], gains[nis < GATE], areas[nis < GATE]


def pattern_repeats(places: Array, new: Array, old: Array) -> bool:
    """On regular racks a pattern fits the next aisle as well, so that it fits proves nothing."""
    around = np.argsort(np.hypot(*(places - places[old].mean(axis=0)).T))[:SURROUNDINGS]
    around = np.setdiff1d(around, new)
    if len(new) < 3 or len(around) < 2 * len(new):
        return False
    x, y = places[new].mean(axis=0).tolist()
    pattern = pattern_of_places((x, y, 0.0), places[new], 2 * LEAST_SLACK)
    return search_at_once(pattern, LandmarkMap([''] * len(around), places[around])).is_ambiguous
