"""A raw radar cloud has many returns from one object. They are gathered into one."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array

REACH = 1.0  # m from the middle of a clump
SAME_RATE = 2.0  # m/s; a walker's limbs differ by this much from the body
STRONG, FAINT = 6, 0.35  # returns, and the share of them that an echo has
LONGEST_DETOUR = 8.0  # m
ECHO_RANGE = 0.9, 3.5  # times the object's own


def gathered(returns: Array, merge_distance: float) -> Array:
    """Rows of range, bearing and range rate, in and out."""
    places, rates = returns[:, 0] * np.exp(1j * returns[:, 1]), returns[:, 2]
    are_linked = (abs(places[:, None] - places) <= min(REACH, merge_distance)) & (
        abs(rates[:, None] - rates) < SAME_RATE
    )
    if np.count_nonzero(are_linked) == len(returns):
        return returns
    neighbours = are_linked.sum(axis=1)
    leaders = np.where(neighbours == 1, np.arange(len(returns)), -1)
    # The return with the most neighbours is nearest to the middle of its object.
    for index in np.argsort(-neighbours, kind='stable')[: np.count_nonzero(neighbours > 1)].tolist():
        if leaders[index] < 0:
            leaders[are_linked[index] & (leaders < 0)] = index
    _, groups, counts = np.unique(leaders, return_inverse=True, return_counts=True)
    x, y, rate = (np.bincount(groups, values) / counts for values in (places.real, places.imag, rates))
    clumps = np.column_stack([np.maximum(np.hypot(x, y), 0.01), np.arctan2(y, x), rate])
    return clumps[~_are_echoes(clumps, counts)]


def _are_echoes(clumps: Array, counts: Array) -> Array:
    """By way of a wall, a strong object shows again: fainter, a little farther, and no faster."""
    (ranges, _, rates), strong = clumps.T, counts >= STRONG
    ratios = ranges[:, None] / ranges[strong]
    is_echo_of = (counts[:, None] <= FAINT * counts[strong]) & (ratios > ECHO_RANGE[0]) & (ratios < ECHO_RANGE[1])
    is_echo_of &= abs(rates[:, None]) < 2 * abs(rates[strong]) + SAME_RATE / 2
    is_echo_of &= ranges[:, None] < ranges[strong] + LONGEST_DETOUR
    return np.count_nonzero(is_echo_of, axis=1) > 0
