"""Which newly mapped landmarks are old ones, met again after the odometry has drifted."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.commissioning.survey.mapping_filter import MappingFilter, states_of
from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array

GATE = 16.0
SLACK = 0.1  # m between two mappings of one landmark, beyond the filter's own doubt
MOST_PAIRS = 60
CONVINCING = math.log(20.0)  # against chance, and against any rival


def find_twins(mapper: MappingFilter, newer: Array, may_pair: Array, density: float) -> list[tuple[int, int]]:
    """Pairs of a newer and an older landmark that fit together, too well for chance and in one way only.

    `may_pair` has a row for each of `newer`, and a column for every landmark.
    """
    rows, older = may_pair.nonzero()
    first, second = states_of(newer[rows]), states_of(older)

    def block(left: Array, right: Array) -> Array:
        return mapper.P[left[:, :, None], right[:, None, :]]

    gaps = mapper.x[first] - mapper.x[second]
    spreads = block(first, first) + block(second, second) - block(first, second) - block(second, first)
    nis, gains = pair_gains(gaps, spreads + SLACK**2 * np.eye(2), density)
    chosen = np.argsort(-gains)
    chosen = chosen[nis[chosen] < GATE][:MOST_PAIRS]
    if not len(chosen):
        return []

    pairs = np.column_stack([newer[rows[chosen]], older[chosen]])
    cross = mapper.P[first[chosen].ravel()] - mapper.P[second[chosen].ravel()]
    joint = cross[:, first[chosen].ravel()] - cross[:, second[chosen].ravel()] + SLACK**2 * np.eye(2 * len(pairs))
    score, lead, taken = best_pairing(pairs, gaps[chosen], joint, density)
    return [tuple(pair) for pair in pairs[taken].tolist()] if min(score, lead) > CONVINCING else []


def best_pairing(pairs: Array, gaps: Array, joint: Array, density: float) -> tuple[float, float, list[int]]:
    """The log-odds of the best set of pairs against chance and against the best other set, and its rows."""
    options: list[tuple[float, set[int]]] = []
    for seed in range(len(pairs)):
        if not any(seed in taken for _, taken in options):
            options.append(_grow(seed, pairs, gaps, joint, density))
    score, best = max(options, key=lambda one: one[0])
    # Where a landmark was mapped three times, two sets that share the newer ones are both right.
    rivals = (
        other_score for other_score, other in options if not other & best and not _agree(pairs, gaps, best, other)
    )
    return score, score - max(rivals, default=-math.inf), sorted(best)


def _agree(pairs: Array, gaps: Array, first: set[int], second: set[int]) -> bool:
    """Whether two sets of pairs ask for the same correction."""
    return any(pairs[a, 0] == pairs[b, 0] and math.dist(gaps[a], gaps[b]) < SLACK for a in first for b in second)


def pair_gains(gaps: Array, spreads: Array, density: float) -> tuple[Array, Array]:
    """yᵀS⁻¹y, and the log-likelihood ratio against another landmark lying there by chance."""
    inverse, determinant = kalman.inverted(spreads)
    nis = np.einsum('pi,pij,pj->p', gaps, inverse, gaps)
    return nis, -nis / 2 - np.log(math.tau * density * np.sqrt(abs(determinant)))


def _grow(seed: int, pairs: Array, gaps: Array, joint: Array, density: float) -> tuple[float, set[int]]:
    taken, score, is_open = set[int](), 0.0, np.ones(len(pairs), bool)
    coordinates = np.arange(2 * len(pairs)).reshape(-1, 2)
    while is_open.any():
        options = is_open.nonzero()[0] if taken else np.array([seed])
        nis, gains = pair_gains(
            gaps[options], joint[coordinates[options, :, None], coordinates[options, None, :]], density
        )
        best = gains.argmax()
        if taken and (gains[best] < 0 or nis[best] > GATE):
            break
        index = int(options[best])
        taken.add(index)
        score += float(gains[best])
        is_open &= ~np.isin(pairs, pairs[index]).any(axis=1)
        own = coordinates[index]
        gain = joint[:, own] @ np.linalg.inv(joint[np.ix_(own, own)])
        gaps, joint = gaps - (gain @ gaps[index]).reshape(-1, 2), joint - gain @ joint[own]
    return score, taken
