"""Which mapped things are landmarks: they stand still, and are there whenever the vehicle looks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import bdtr

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.survey.visits import LONGEST_GAP
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array, sector_of, wrap

FEWEST_LANDMARKS = 3
FEWEST_LOOKS = 4
GATE = 25.0  # χ² within which a look fits a landmark
SHORTEST_STAY = 1.5  # s from its first look to its last
GHOST_DISTANCE = 0.7  # m; beams that graze a reflector give a faint double this near to it
GHOST_SHARE = 0.1  # of the reflector's looks
WANDER = 0.15  # m between the thirds of its looks, beyond the noise
TRAIL_DISTANCE, TRAIL_FRAMES = 0.6, 3  # m, and keyframes
TRAIL_ROUNDS = 2
SECTORS = 36
SPOT, NEW_VIEWPOINT = 0.05, 0.5  # m
SUREST_HIT_RATE = 0.85
ABSENCE_CHANCE = 1e-3  # of missing it so often, were it there
RAREST = 0.05  # of the scans that have it in plain view
PASS_GAP, SHORTEST_PASS = 5.0, 1.0  # s
SELDOM_CHANCE = 0.05  # of being missed on so many passes, were it like the site's other landmarks
MOVED, PASSING, NOT_ALWAYS_THERE = 'moved', 'seen only in passing', 'not always there'
GHOST = 'a faint double of another'


class LeftOut(NamedTuple):
    x: float
    y: float
    reason: str


class Viewpoints:
    """Where the sensor was at each scan, and where its detections show that it looks."""

    def __init__(self, fit: Adjustment) -> None:
        keyframes, used = fit.keyframes, fit.labels >= 0
        self.places, self._facing = keyframes.sensor_places(fit.poses, fit.geometry), np.exp(1j * fit.poses[:, 2])
        self.has_scan = np.isin(np.arange(len(keyframes)), keyframes.frames)
        self.seconds, self.steps = np.gradient(keyframes.times), abs(np.gradient(self.places))
        self._tree = _tree_of(self.places)
        self.usual_range = float(np.percentile(keyframes.ranges[used], 70))
        is_seen, self._lidar_of = np.zeros((len(keyframes.sensors), SECTORS), bool), keyframes.lidar_of
        bearings = keyframes.corrected(fit.geometry)[1][used]
        is_seen[keyframes.lidar_of[keyframes.frames[used]], sector_of(bearings, SECTORS)] = True
        self._is_in_view = is_seen & np.roll(is_seen, 1, axis=1) & np.roll(is_seen, -1, axis=1)

    def facing(self, place: complex) -> Array:
        """The keyframes within the usual range of `place` whose scan covers its direction."""
        near = np.array(
            self._tree.query_ball_point((place.real, place.imag), self.usual_range, return_sorted=True), int
        )
        sectors = sector_of(np.angle((place - self.places[near]) / self._facing[near]), SECTORS)
        return near[self.has_scan[near] & self._is_in_view[self._lidar_of[near], sectors]]


def _tree_of(places: Array) -> cKDTree:
    return cKDTree(np.column_stack([places.real, places.imag]))


def look_errors(fit: Adjustment, labels: Array) -> Array:
    """Of each detection's range and bearing, in standard deviations, were it of these landmarks."""
    keyframes = fit.keyframes
    origins = keyframes.sensor_places(fit.poses, fit.geometry)[keyframes.frames]
    seen, mapped = keyframes.places(fit.poses, fit.geometry) - origins, fit.landmarks[labels] @ [1, 1j] - origins
    return np.array(
        [
            (abs(seen) - abs(mapped)) / fit.noise.range_std,
            wrap(np.angle(seen) - np.angle(mapped)) / fit.noise.bearing_std,
        ]
    )


def keep(fit: Adjustment, is_kept: Array) -> None:
    if is_kept.sum() < FEWEST_LANDMARKS:
        raise UserError(
            f'the drive shows only {is_kept.sum()} landmarks that stand still and are seen for a while, and a map '
            f'needs {FEWEST_LANDMARKS}. Drive past more of them, more slowly, or check the detector parameters.'
        )
    fit.labels = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)[fit.labels]
    fit.landmarks, fit.free_landmarks = fit.landmarks[is_kept], np.arange(is_kept.sum())


def vet(fit: Adjustment) -> list[LeftOut]:
    found = objections(fit)
    left_out = [
        LeftOut(float(fit.landmarks[mark, 0]), float(fit.landmarks[mark, 1]), reason) for mark, reason in found.items()
    ]
    keep(fit, ~np.isin(np.arange(len(fit.landmarks)), list(found)))
    return left_out


def objections(fit: Adjustment) -> dict[int, str]:
    """Why each doubtful landmark should be left out."""
    keyframes, viewpoints = fit.keyframes, Viewpoints(fit)
    places, found, counts = keyframes.places(fit.poses, fit.geometry), {}, fit.counts()
    _, *looks_at = np.split(np.argsort(fit.labels, kind='stable'), len(places) - counts[::-1].cumsum()[::-1])
    neighbours = cKDTree(fit.landmarks).query_ball_point(fit.landmarks, GHOST_DISTANCE)
    nearby_looks = np.array([counts[group].max() for group in neighbours])
    misfits, passes = (look_errors(fit, fit.labels) ** 2).sum(axis=0), {}
    for mark, (place, looks) in enumerate(zip((fit.landmarks @ [1, 1j]).tolist(), looks_at)):
        frames = keyframes.frames[looks]
        if len(looks) < FEWEST_LOOKS or np.ptp(keyframes.times[frames]) < SHORTEST_STAY:
            found[mark] = PASSING
            continue
        if len(looks) < GHOST_SHARE * nearby_looks[mark]:
            found[mark] = GHOST
            continue
        distance = float(np.median(keyframes.ranges[looks]))
        noise = math.hypot(fit.noise.range_std, fit.noise.bearing_std * distance)
        has_wandered = _has_wandered(
            places[looks], keyframes.times[frames], viewpoints.places[frames] / distance, noise
        )
        is_smeared = np.median(misfits[looks]) > GATE and np.median(abs(places[looks] - place)) > WANDER / 2
        facing = viewpoints.facing(place)
        if has_wandered or is_smeared:
            found[mark] = MOVED
        elif _is_often_absent(place, frames, facing, viewpoints):
            found[mark] = NOT_ALWAYS_THERE
        else:
            passes[mark] = _passes(frames, facing, keyframes.times)
    for _ in range(TRAIL_ROUNDS):  # what is left out lengthens the trails
        loose = ((fit.labels < 0) | np.isin(fit.labels, list(found))).nonzero()[0]
        strays = _tree_of(places[loose]).query_ball_point(fit.landmarks, TRAIL_DISTANCE)
        for mark in list(passes):
            if _lies_on_a_trail(keyframes.frames[looks_at[mark]], keyframes.frames[loose[strays[mark]]]):
                found[mark] = MOVED
                del passes[mark]
    return found | dict.fromkeys(_seldom_there(passes, counts, nearby_looks), NOT_ALWAYS_THERE)


def _has_wandered(places: Array, times: Array, viewpoints: Array, noise: float) -> bool:
    """Over the drive, or within most of its visits. `viewpoints` is in units of the thing's distance."""
    thirds = np.array([part.mean() for part in np.array_split(places, 3)])
    if abs(thirds - thirds[:, None]).max() > WANDER + 2 * noise:
        return True
    edges = np.concatenate([[0], (np.diff(times) > LONGEST_GAP).nonzero()[0] + 1, [len(times)]])
    first, last, sums = edges[:-1], edges[1:], np.append(0, places.cumsum())
    third = np.maximum((last - first) // 3, 1)
    shifts = abs(sums[last] - sums[last - third] - sums[first + third] + sums[first]) / third
    # Errors average out, unless they come with a change of viewpoint.
    lasting = np.clip(abs(viewpoints[last - 1] - viewpoints[first]), third**-0.5, 1.0)
    return bool((last - first) @ (shifts > WANDER + 2 * noise * lasting) > len(places) / 2)


def _passes(frames: Array, facing: Array, times: Array) -> tuple[int, int]:
    """How many times the vehicle came by and saw it, and how many times it came by and did not."""
    near = np.union1d(frames, facing)
    starts = np.append(0, (np.diff(times[near]) > PASS_GAP).nonzero()[0] + 1)
    is_seen = np.logical_or.reduceat(np.isin(near, frames), starts)
    is_long = np.maximum.reduceat(times[near], starts) - times[near[starts]] >= SHORTEST_PASS
    return int(is_seen.sum()), int((is_long & ~is_seen).sum())


def _seldom_there(passes: dict[int, tuple[int, int]], looks: Array, nearby_looks: Array) -> list[int]:
    """Where most landmarks are seen on pass after pass, few walls stand in the way, and a miss means absence.

    So does a miss right beside a landmark that is seen far more often.
    """
    if not passes:
        return []
    marks, (seen, missed) = np.array(list(passes)), np.array(list(passes.values())).T
    usual_passes, usual_looks = (np.median(np.repeat(one, looks[marks])) for one in (seen, looks[marks]))
    is_rare = (seen < usual_passes / 2) & (looks[marks] < usual_looks / 3) | (looks < nearby_looks / 2)[marks]
    # The first sighting is no trial: without it the thing would not be on the map.
    rate = min(looks[marks] @ (seen - 1) / (looks[marks] @ (seen - 1 + missed) + 1), SUREST_HIT_RATE)
    return marks[is_rare & (bdtr(seen - 1, seen - 1 + missed, rate) < SELDOM_CHANCE)].tolist()


def _lies_on_a_trail(frames: Array, loose: Array) -> bool:
    """Whoever walks one path again and again leaves spots on it, each with stray detections just before and after."""
    if len(loose) <= len(frames) / 2:
        return False
    strays = np.isin(loose, (frames[:, None] + np.arange(-TRAIL_FRAMES, TRAIL_FRAMES + 1))) & ~np.isin(loose, frames)
    return bool(strays.sum() > len(frames) / 2)


def _is_often_absent(place: complex, frames: Array, facing: Array, viewpoints: Viewpoints) -> bool:
    """Only lines of sight between two close ones along which it was seen count. Any other may cross a wall."""
    seen_from, sights = viewpoints.places[frames] - place, viewpoints.places[facing] - place
    order = np.argsort(np.angle(seen_from))
    after = np.searchsorted(np.angle(seen_from[order]), np.angle(sights))
    either_side = seen_from[order[np.array([after - 1, after % len(order)])]]
    is_between = abs(np.angle(either_side[1] * either_side[0].conj())) < math.tau / SECTORS
    is_between &= abs(np.angle(sights * either_side[0].conj())) < math.tau / SECTORS
    chances = facing[is_between & (abs(sights) <= abs(either_side).min(axis=0) + 0.3)]
    outside = chances[(chances < frames[0]) | (chances > frames[-1])]
    during = np.setdiff1d(chances, outside)

    def trials(at: Array) -> float:
        """Misses come in runs, so a trial takes a second and a new viewpoint, unless it was seen from this spot."""
        is_proven_spot = np.isin(np.round((viewpoints.places[at] - place) / SPOT), np.round(seen_from / SPOT))
        new_views = np.where(is_proven_spot, np.inf, viewpoints.steps[at] / NEW_VIEWPOINT)
        return float(np.minimum(viewpoints.seconds[at], new_views).sum())

    hit_rate = min(np.isin(during, frames).sum() / (len(during) + 2), SUREST_HIT_RATE)
    return bool(trials(frames) < RAREST * trials(during) or (1 - hit_rate) ** trials(outside) < ABSENCE_CHANCE)
