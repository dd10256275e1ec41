"""Landmarks that flicker too much to be mapped on the way, but whose detections gather once the poses are known."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import gammainc

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.survey.vetting import FEWEST_LOOKS, GHOST_DISTANCE
from ekf_localizer.estimation.geometry import Array

RADIUS = 0.25  # m
SURROUNDINGS = 4  # radii
FALSE_FINDS = 0.02  # expected in a whole survey


def rare_landmarks(fit: Adjustment) -> list[Array]:
    """The detections of each tight, lone cluster that belongs to no landmark. A walker's trail is not lone."""
    loose = (fit.labels < 0).nonzero()[0]
    if len(loose) < FEWEST_LOOKS:
        return []
    seen = fit.keyframes.places(fit.poses, fit.geometry)[loose]
    places = np.column_stack([seen.real, seen.imag])
    tree = cKDTree(places)
    inner, outer = (
        tree.query_ball_point(places, radius, return_length=True) for radius in (RADIUS, SURROUNDINGS * RADIUS)
    )
    clutter = float(np.median(outer - inner)) / (SURROUNDINGS**2 - 1)
    by_chance = len(loose) * gammainc(np.maximum(inner - 1, 1), clutter)  # a Poisson tail
    is_open = (inner >= FEWEST_LOOKS) & (outer - inner <= inner / 2) & (by_chance < FALSE_FINDS)
    is_open &= cKDTree(fit.landmarks).query(places)[0] > GHOST_DISTANCE
    clusters = []
    while is_open.any():
        centre = seen[np.where(is_open, inner, 0).argmax()]
        clusters.append(loose[abs(seen - centre) <= RADIUS])
        is_open &= abs(seen - centre) > SURROUNDINGS * RADIUS
    return clusters
