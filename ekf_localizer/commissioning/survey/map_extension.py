"""Lay a fresh survey onto an existing map, and see what has changed."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.survey.vetting import Viewpoints
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array, Pose, compose, inverse, placed
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.search import pattern_search
from ekf_localizer.localization.search.pattern import pattern_of_places
from ekf_localizer.localization.search.pattern_search import Neighbourhood

PATTERN_SIZE = 8
PATTERN_STD = 0.06  # m
UNMOVED = 0.12  # m, beyond the survey's own doubt
FARTHEST_MOVE = 1.5  # m; past this it is one landmark gone and another new
MOST_ROUNDS, MOST_PLACEMENTS = 6, 16
SCANS_TO_MISS = 20
ROUGH_START = 1.5, 0.4  # m and rad


class Changes(NamedTuple):
    known: dict[int, int]  # by surveyed landmark, its index in the old map
    moved: dict[int, int]  # likewise
    vanished: list[int]


def extend(fit: Adjustment, old: LandmarkMap, has_start: bool) -> Changes:
    """Moves `fit` into the old map's frame, with the landmarks that have not moved pinned to their old places."""
    known = _align(fit, old, has_start)
    for _ in range(MOST_ROUNDS):
        fit.landmarks[list(known)] = old.positions[list(known.values())]
        fit.free_landmarks = np.setdiff1d(np.arange(len(fit.landmarks)), list(known))
        fit.solve()
        doubt = np.zeros(len(fit.landmarks))
        doubt[fit.free_landmarks] = np.sqrt(fit.covariances()[0].trace(axis1=1, axis2=2))
        matched = _mutually_nearest(_seen_places(fit), old, UNMOVED + 3 * doubt)
        if matched == known or len(matched) < 2:
            break
        known = matched
    fit.landmarks[list(known)] = old.positions[list(known.values())]
    nearby = _mutually_nearest(fit.landmarks, old, np.full(len(fit.landmarks), FARTHEST_MOVE))
    moved = {new: index for new, index in nearby.items() if new not in known}
    return Changes(known, moved, _vanished(fit, old, {*known.values(), *moved.values()}))


def _align(fit: Adjustment, old: LandmarkMap, has_start: bool) -> dict[int, int]:
    """A whole rack may have been shifted, so the pattern that wins is the one that most other landmarks agree with."""

    def agreeing(start: Pose) -> int:
        places = placed(compose(start, inverse(fit.start)), fit.landmarks)
        return int(np.count_nonzero(old.nearest(places)[0] < UNMOVED))

    for near in (Neighbourhood(fit.start, *ROUGH_START), None) if has_start else (None,):
        if found := list(islice(_placements(fit, old, near), MOST_PLACEMENTS)):
            start, pairs = max(found, key=lambda placement: agreeing(placement[0]))
            _move(fit, start)
            return pairs
    nearby = _mutually_nearest(fit.landmarks, old, np.full(len(fit.landmarks), 3 * UNMOVED)) if has_start else {}
    if len(nearby) < 2:
        raise UserError(
            'the drive cannot be placed on the given map. Pass at least four of its landmarks, and set initial_pose '
            'if their pattern repeats. To start a new map, leave out --map.'
        )
    _move(fit, fit.start)
    return nearby


def _placements(fit: Adjustment, old: LandmarkMap, near: Neighbourhood | None) -> Iterator[tuple[Pose, dict[int, int]]]:
    """By patterns of a few landmarks that were mapped one after another, and so are exact among themselves."""
    firsts = np.arange(0, max(len(fit.landmarks) - 2, 1), PATTERN_SIZE // 2)
    for first in np.random.default_rng(0).permutation(firsts).tolist():
        pattern = pattern_of_places(fit.start, fit.landmarks[first : first + PATTERN_SIZE], PATTERN_STD)
        verdict = pattern_search.search_at_once(pattern, old, near)
        if verdict.best is not None and verdict.is_decisive():
            yield verdict.best.belief.pose, {first + new: index for new, index in verdict.best.pairs}


def _move(fit: Adjustment, start: Pose) -> None:
    shift = compose(start, inverse(fit.start))
    fit.poses = np.column_stack([placed(shift, fit.poses[:, :2]), fit.poses[:, 2] + shift[2]])
    fit.landmarks, fit.start, fit.start_std = placed(shift, fit.landmarks), start, (1e3, 1e3, 10.0)


def _seen_places(fit: Adjustment) -> Array:
    """Where the detections put each landmark, whether it is pinned or not."""
    used = fit.labels >= 0
    places, weights = fit.keyframes.places(fit.poses, fit.geometry)[used], 1 / (1 + fit.keyframes.ranges[used] ** 2)
    sums = [
        np.bincount(fit.labels[used], weights * part, len(fit.landmarks)) for part in (places.real, places.imag, 1.0)
    ]
    return np.column_stack(sums[:2]) / np.maximum(sums[2], 1e-12)[:, None]


def _mutually_nearest(places: Array, old: LandmarkMap, reach: Array) -> dict[int, int]:
    distances, indices = (column[:, 0] for column in old.nearest(places))
    by_old: dict[int, int] = {}
    for new in np.argsort(distances).tolist():
        if distances[new] <= reach[new]:
            by_old.setdefault(int(indices[new]), new)
    return {new: index for index, new in by_old.items()}


def _vanished(fit: Adjustment, old: LandmarkMap, found: set[int]) -> list[int]:
    viewpoints = Viewpoints(fit)
    around = (
        old.near(place.real, place.imag, viewpoints.usual_range) or () for place in viewpoints.places[::10].tolist()
    )
    unfound = sorted(set[int]().union(*around) - found)
    return [index for index in unfound if len(viewpoints.facing(complex(*old.points[index]))) >= SCANS_TO_MISS]
