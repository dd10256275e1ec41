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
CONVINCING = math.log(20.0)  # against chance
CLEAR_LEAD = math.log(20.0)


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
    nis, gains = _gains(gaps, spreads + SLACK**2 * np.eye(2), density)
    chosen = np.argsort(-gains)
    chosen = chosen[nis[chosen] < GATE][:MOST_PAIRS]
    if not len(chosen):
        return []

    pairs = np.column_stack([newer[rows[chosen]], older[chosen]])
    cross = mapper.P[first[chosen].ravel()] - mapper.P[second[chosen].ravel()]
    joint = cross[:, first[chosen].ravel()] - cross[:, second[chosen].ravel()] + SLACK**2 * np.eye(2 * len(pairs))
    options = sorted(
        (_grow(seed, pairs, gaps[chosen], joint, density) for seed in range(len(pairs))), key=lambda one: -one[0]
    )
    score, best = options[0]
    rival = max((other_score for other_score, other in options if not other & best), default=-math.inf)
    return (
        [tuple(pairs[index].tolist()) for index in sorted(best)] if score > max(CONVINCING, rival + CLEAR_LEAD) else []
    )


def _gains(gaps: Array, spreads: Array, density: float) -> tuple[Array, Array]:
    """yᵀS⁻¹y, and the log-likelihood ratio against another landmark lying there by chance."""
    inverse, determinant = kalman.inverted(spreads)
    nis = np.einsum('pi,pij,pj->p', gaps, inverse, gaps)
    return nis, -nis / 2 - np.log(math.tau * density * np.sqrt(abs(determinant)))


def _grow(seed: int, pairs: Array, gaps: Array, joint: Array, density: float) -> tuple[float, set[int]]:
    taken, score, is_open = set[int](), 0.0, np.ones(len(pairs), bool)
    coordinates = np.arange(2 * len(pairs)).reshape(-1, 2)
    while is_open.any():
        options = is_open.nonzero()[0] if taken else np.array([seed])
        nis, gains = _gains(gaps[options], joint[coordinates[options, :, None], coordinates[options, None, :]], density)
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
