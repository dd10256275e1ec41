"""The chance that a track's object exists, as log-odds. Confirming, coasting and ending all follow from it."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.estimation.geometry import Array

BIRTH = -2.0  # of a detection that no track explains
CONFIRMED, PUBLISHED, GONE = 4.0, 0.0, -4.0
AFTER_A_MISS = 0.4  # of the chance of a detection
LIFETIME, SHORTEST_LIFETIME = 60.0, 1.25  # s for which an object stays in view: a still one, and the fastest
PASSAGE, PASSAGE_PER_METRE = 15.0, 0.4  # m that a passing one covers there: near by, and for each metre of range


def survived(log_odds: Array, seconds: float, relative: Array) -> Array:
    """p ← p exp(−Δt (1 / lifetime + v / passage)). However often it was seen, an object may have gone since.

    `relative` has rows of position and velocity, from the sensor.
    """
    ranges, speeds = np.hypot(relative[:, ::2], relative[:, 1::2]).T
    hazard = np.minimum(1 / LIFETIME + speeds / np.maximum(PASSAGE, PASSAGE_PER_METRE * ranges), 1 / SHORTEST_LIFETIME)
    return -np.log((1 + np.exp(-log_odds)) * np.exp(np.minimum(seconds * hazard, 30.0)) - 1 + 1e-12)


def after_hit(log_odds: Array, log_likelihood_ratios: Array, detection_chance: float) -> Array:
    """The ratios are of N(y; S) to the density of false detections."""
    return np.minimum(
        log_odds + np.logaddexp(math.log(1 - detection_chance), log_likelihood_ratios + math.log(detection_chance)),
        30.0,
    )


def after_miss(log_odds: Array, detection_chances: Array, earlier_misses: Array) -> Array:
    """A miss counts as far as the sensor could have seen the object. What it missed once, it tends to miss again."""
    detection_chances = detection_chances * np.where(earlier_misses > 0, AFTER_A_MISS, 1.0)
    return np.maximum(log_odds + np.log1p(-detection_chances), GONE)
