"""Where on the map a pattern of sightings fits, and whether it fits anywhere else.

Two sightings laid on two landmarks as far apart give a pose; the other sightings vote. Every pose is weighed
by its likelihood ratio against "all of this is clutter". The localizer takes them all as hypotheses; a survey needs a
verdict, and accepts one only if it outweighs the rest together.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose, rotation, wrap
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.pose_filter import Belief, belief_from
from ekf_localizer.localization.search.pattern import Pattern

CLUTTER_SHARE = 0.2  # of things that stand still and look like landmarks
OFF_MAP_CHANCE = 0.01  # that the vehicle is somewhere the map does not cover
DECISIVE_ODDS = 200.0
GATE = 13.8  # χ², two degrees of freedom
MOST_ANCHOR_PAIRS = 6
POSES_PER_SLICE = 600
VOTERS = 6
FINALISTS = 24
FINALISTS_PER_SLICE = 8  # fewer would delay the search, and a wrong pose may be confirmed meanwhile
VAST = np.diag([1e4, 1e4, 1e2])  # the pose's prior, in a linearised fit


class Neighbourhood(NamedTuple):
    """Limits a search to the poses near one."""

    pose: Pose
    radius: float
    turn: float


class Fit(NamedTuple):
    log_weight: float
    pairs: frozenset[tuple[int, int]]  # sighting, landmark
    belief: Belief


class Verdict(NamedTuple):
    best: Fit | None
    log_odds: float  # of the best against all others
    is_ambiguous: bool  # another pose explains as much

    def is_decisive(self, rival_log_weight: float = -math.inf) -> bool:
        if self.best is None or self.is_ambiguous:
            return False
        return min(self.log_odds, self.best.log_weight - rival_log_weight) > math.log(DECISIVE_ODDS)


class _Seeds(NamedTuple):
    """Poses from one pair of sightings."""

    anchors: tuple[int, int]
    landmarks: Array  # n × 2 indices
    log_weights: Array


def _match_gain(odds: float, determinant: float | Array) -> Array:
    """The log-likelihood ratio of a sighting that lies exactly on a landmark, with a covariance of this determinant."""
    return np.log(odds / (math.tau * np.sqrt(determinant)))


def search(
    pattern: Pattern, landmarks: LandmarkMap, unmapped_share: float, near: Neighbourhood | None = None
) -> Generator[None, None, tuple[list[Fit], float]]:
    """Yields between slices of a few milliseconds, so that a large map does not stall the caller."""
    volume = math.pi * near.radius**2 * 2 * near.turn if near else len(landmarks) / landmarks.density * math.tau
    odds = (1 - unmapped_share) / (unmapped_share * landmarks.density)
    jacobian = pattern.pose_jacobian
    free = pattern.covariance + jacobian @ VAST @ jacobian.T
    seeds, unrested = [], 0
    for anchors in _anchor_pairs(pattern):
        for part in _seed(pattern, free, anchors, landmarks, odds, near):
            seeds.append(part._replace(log_weights=part.log_weights - math.log(volume)))
            unrested += len(part.landmarks)
            if unrested >= POSES_PER_SLICE / 3:
                unrested = 0
                yield
    if not seeds:
        return [], -math.inf

    anchor_of = np.concatenate([np.tile(part.anchors, (len(part.landmarks), 1)) for part in seeds])
    landmark_of = np.concatenate([part.landmarks for part in seeds])
    log_weights = np.concatenate([part.log_weights for part in seeds])
    unexamined = np.ones(len(log_weights), bool)
    fits: list[Fit] = []
    while unexamined.any() and len(fits) < FINALISTS:
        seed = int(np.where(unexamined, log_weights, -np.inf).argmax())
        fits.append(
            _grow(
                pattern, free, list(zip(anchor_of[seed].tolist(), landmark_of[seed].tolist())), landmarks, odds, volume
            )
        )
        assigned = np.full(len(pattern.points), -1)
        for sighting, landmark in fits[-1].pairs:
            assigned[sighting] = landmark
        unexamined &= (assigned[anchor_of] != landmark_of).any(axis=1)
        unexamined[seed] = False
        if len(fits) % FINALISTS_PER_SLICE == 0:
            yield
    fits.sort(key=lambda fit: fit.log_weight, reverse=True)
    # Only some sightings have voted on a seed. The rest may do for the unexamined what they did for the best.
    growth = max(fits[0].log_weight - log_weights.max(), 0.0) if fits else 0.0
    return fits, float(np.logaddexp.reduce(log_weights[unexamined], initial=-np.inf) + growth)


def search_at_once(pattern: Pattern, landmarks: LandmarkMap, near: Neighbourhood | None = None) -> Verdict:
    slices = search(pattern, landmarks, CLUTTER_SHARE, near)
    try:
        while True:
            next(slices)
    except StopIteration as finished:
        fits, unexamined = finished.value
        return verdict(fits, unexamined, len(pattern.points), near is None)


def verdict(fits: list[Fit], unexamined: float, count: int, is_global: bool) -> Verdict:
    best = fits[0] if fits else None
    if best is None or len(best.pairs) < max(3 if is_global else 2, count / 2):
        return Verdict(None, -math.inf, False)
    rivals = [fit for fit in fits if len(fit.pairs & best.pairs) < 2]
    off_map = math.log(OFF_MAP_CHANCE) - count * math.log(CLUTTER_SHARE)
    rest = np.logaddexp.reduce([0.0, off_map, unexamined, *(fit.log_weight for fit in rivals)])
    is_ambiguous = any(
        len(fit.pairs) >= len(best.pairs) and fit.log_weight > best.log_weight - math.log(DECISIVE_ODDS)
        for fit in rivals
    )
    return Verdict(best, best.log_weight - float(rest), is_ambiguous)


def _span(pattern: Pattern, first: int, second: int) -> tuple[float, float, float]:
    """The distance between two sightings, its variance, and the variance across it."""
    offset = pattern.points[second] - pattern.points[first]
    length = max(math.hypot(*offset), 1e-6)
    a, b, covariance = slice(2 * first, 2 * first + 2), slice(2 * second, 2 * second + 2), pattern.covariance
    spread = covariance[a, a] + covariance[b, b] - covariance[a, b] - covariance[b, a]
    along = float(offset @ spread @ offset) / length**2
    return length, along, float(spread.trace()) - along


def _anchor_pairs(pattern: Pattern) -> list[tuple[int, int]]:
    """Close, well-measured pairs, spread over the sightings so that no false one spoils them all."""
    costs = {}
    for pair in combinations(range(len(pattern.points)), 2):
        length, along, across = _span(pattern, *pair)
        if length > 3 * math.sqrt(max(along, across)):
            costs[pair] = length * math.sqrt(along) * (1 + 100 * across / length**2)
    chosen: list[tuple[int, int]] = []
    uses = [0] * len(pattern.points)
    while costs and len(chosen) < MOST_ANCHOR_PAIRS:
        first, second = min(costs, key=lambda pair: costs[pair] * 4 ** (uses[pair[0]] + uses[pair[1]]))
        del costs[first, second]
        uses[first], uses[second] = uses[first] + 1, uses[second] + 1
        chosen.append((first, second))
    return chosen


def _coordinates(sightings: list[int] | tuple[int, ...]) -> list[int]:
    return [2 * sighting + axis for sighting in sightings for axis in (0, 1)]


def _seed(
    pattern: Pattern,
    free: Array,
    anchors: tuple[int, int],
    landmarks: LandmarkMap,
    odds: float,
    near: Neighbourhood | None,
) -> Iterator[_Seeds]:
    length, variance, _ = _span(pattern, *anchors)
    distances, neighbours = landmarks.neighbours
    rows, columns = (abs(distances - np.float32(length)) < 3.5 * math.sqrt(variance)).nonzero()
    pairs = np.column_stack([rows, neighbours[rows, columns]])
    misfit = (distances[rows, columns] - length) ** 2 / variance
    # The pair's likelihood, integrated over all poses.
    both_matched = 2 * math.log(odds)
    log_weights = both_matched - misfit / 2 - math.log(math.sqrt(math.tau * variance) * length)

    points, places = pattern.points @ [1, 1j], landmarks.positions.view(complex)[:, 0][pairs]
    turn, shift = _laid_on(points[list(anchors)], places)
    if near is not None:
        close = abs(shift - complex(*near.pose[:2])) < near.radius
        close &= abs(wrap(np.angle(turn) - near.pose[2])) < near.turn
        pairs, log_weights, turn, shift = pairs[close], log_weights[close], turn[close], shift[close]

    known = _coordinates(anchors)
    given_anchors = free - free[:, known] @ np.linalg.solve(free[np.ix_(known, known)], free[known])
    others = [index for index in range(len(points)) if index not in anchors]
    spreads = {index: given_anchors[2 * index : 2 * index + 2, 2 * index : 2 * index + 2] for index in others}
    voters = sorted(others, key=lambda index: spreads[index].trace())[:VOTERS]
    for start in range(0, len(pairs), POSES_PER_SLICE):
        part = slice(start, start + POSES_PER_SLICE)
        votes = _votes(points[voters], np.array([spreads[i] for i in voters]), turn[part], shift[part], landmarks, odds)
        yield _Seeds(anchors, pairs[part], log_weights[part] + votes)


def _laid_on(points: Array, places: Array) -> tuple[Array, Array]:
    """The turn and shift, as complex numbers, that best lay `points` on each row of `places`."""
    middle = places.mean(axis=-1)
    turn = (places - middle[..., None]) @ (points - points.mean()).conj()
    turn = turn / abs(turn)
    return turn, middle - turn * points.mean()


def _votes(points: Array, spreads: Array, turn: Array, shift: Array, landmarks: LandmarkMap, odds: float) -> Array:
    if not len(points):
        return np.zeros(len(turn))
    seen = shift[:, None] + turn[:, None] * points
    nearest = landmarks.nearest(np.stack([seen.real, seen.imag], axis=-1))[1][..., 0]
    miss = (landmarks.positions.view(complex)[:, 0][nearest] - seen) / turn[:, None]
    xx, xy, yy = spreads[:, 0, 0], spreads[:, 0, 1], spreads[:, 1, 1]
    determinant = xx * yy - xy * xy
    nis = (yy * miss.real**2 - 2 * xy * miss.real * miss.imag + xx * miss.imag**2) / determinant
    return np.logaddexp(0.0, _match_gain(odds, determinant) - nis / 2).sum(axis=1)


def _grow(
    pattern: Pattern, free: Array, anchors: list[tuple[int, int]], landmarks: LandmarkMap, odds: float, volume: float
) -> Fit:
    """Match one sighting after another, the best known first, each conditioned on those before."""
    count, jacobian = len(pattern.points), pattern.pose_jacobian
    sightings, marks = zip(*anchors)
    turn, shift = _laid_on(pattern.points[list(sightings)] @ [1, 1j], landmarks.positions[list(marks)] @ [1, 1j])
    yaw, origin = float(np.angle(turn)), np.array([shift.real, shift.imag])
    axes = rotation(yaw)
    # One Gaussian over the sightings' true places and the pose's error, both in the vehicle's frame.
    mean = np.append(pattern.points, np.zeros(3))
    covariance = np.block([[free, jacobian @ VAST], [VAST @ jacobian.T, VAST]])
    log_weight = math.log(math.sqrt(math.tau**3 * np.linalg.det(VAST)) / volume)
    pairs: dict[int, int] = {}
    waiting, given = list(range(count)), dict(anchors)
    while waiting:
        variances = covariance.diagonal().tolist()
        index = min(waiting, key=lambda i: (i not in given, variances[2 * i] + variances[2 * i + 1]))
        waiting.remove(index)
        block = slice(2 * index, 2 * index + 2)
        (xx, xy), (_, yy) = covariance[block, block].tolist()
        determinant = xx * yy - xy * xy
        if determinant <= 0:
            continue
        inverse = np.array([[yy, -xy], [-xy, xx]]) / determinant
        x, y = (origin + axes @ mean[block]).tolist()
        options = [given[index]] if index in given else landmarks.near(x, y, math.sqrt(GATE * (xx + yy))) or []
        options = [option for option in options if option not in pairs.values()]
        if not options:
            continue
        misses = (landmarks.positions[options] - origin) @ axes - mean[block]
        nis = ((misses @ inverse) * misses).sum(axis=1)
        choice = int(nis.argmin())
        gain = float(_match_gain(odds, determinant)) - nis[choice] / 2
        if index in given or (gain > 0 and nis[choice] < GATE):
            log_weight, pairs[index] = log_weight + gain, options[choice]
            kalman_gain = covariance[:, block] @ inverse
            mean = mean + kalman_gain @ misses[choice]
            covariance = covariance - kalman_gain @ covariance[block]
    to_map = np.eye(3)
    to_map[:2, :2] = axes
    pose = np.append(origin, yaw) + to_map @ mean[-3:]
    return Fit(float(log_weight), frozenset(pairs.items()), belief_from(pose, to_map @ covariance[-3:, -3:] @ to_map.T))
