"""Which mapped things are landmarks: they stand still, and are there whenever the vehicle looks."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.estimation.geometry import Array

FEWEST_LOOKS = 4
SHORTEST_STAY = 1.5  # s from its first look to its last
GHOST_DISTANCE = 0.7  # m; beams that graze a reflector give a faint double this near to it
GHOST_SHARE = 0.1  # of the reflector's looks
WANDER = 0.15  # m between the thirds of its looks, beyond the noise
TRAIL_DISTANCE, TRAIL_FRAMES = 0.6, 3  # m, and keyframes
SECTORS = 36
SPOT, NEW_VIEWPOINT = 0.05, 0.5  # m
SUREST_HIT_RATE = 0.85
ABSENCE_CHANCE = 1e-3  # of missing it so often, were it there
RAREST = 0.05  # of the scans that have it in plain view
MOVED, PASSING, NOT_ALWAYS_THERE = 'moved', 'seen only in passing', 'not always there'
GHOST = 'a faint double of another'


def _sectors(directions: Array) -> Array:
    return (np.angle(directions) % math.tau * (SECTORS / math.tau)).astype(int) % SECTORS


class Viewpoints:
    """Where the sensor was at each scan, and where its detections show that it looks."""

    def __init__(self, fit: Adjustment) -> None:
        keyframes, used = fit.keyframes, fit.labels >= 0
        self.places, self._facing = keyframes.sensor_places(fit.poses, fit.geometry), np.exp(1j * fit.poses[:, 2])
        self.has_scan = np.isin(np.arange(len(keyframes)), keyframes.frames)
        self.usual_range = float(np.percentile(keyframes.ranges[used], 70))
        is_seen, self._lidar_of = np.zeros((len(keyframes.sensors), SECTORS), bool), keyframes.lidar_of
        bearings = keyframes.corrected(fit.geometry)[1][used]
        is_seen[keyframes.lidar_of[keyframes.frames[used]], _sectors(np.exp(1j * bearings))] = True
        self._is_in_view = is_seen & np.roll(is_seen, 1, axis=1) & np.roll(is_seen, -1, axis=1)

    def facing(self, place: complex) -> Array:
        """The keyframes whose scan covers the direction of `place`."""
        return self.has_scan & self._is_in_view[self._lidar_of, _sectors((place - self.places) / self._facing)]


def objections(fit: Adjustment) -> dict[int, str]:
    """Why each doubtful landmark should be left out."""
    keyframes, viewpoints = fit.keyframes, Viewpoints(fit)
    places, found = keyframes.places(fit.poses, fit.geometry), {}
    marks, counts = fit.landmarks @ [1, 1j], fit.counts()
    for mark, place in enumerate(marks.tolist()):
        looks = (fit.labels == mark).nonzero()[0]
        frames = keyframes.frames[looks]
        if len(looks) < FEWEST_LOOKS or np.ptp(keyframes.times[frames]) < SHORTEST_STAY:
            found[mark] = PASSING
            continue
        if len(looks) < GHOST_SHARE * counts[abs(marks - place) < GHOST_DISTANCE].max():
            found[mark] = GHOST
            continue
        thirds = np.array([part.mean() for part in np.array_split(places[looks], 3)])
        noise = math.hypot(fit.noise.range_std, fit.noise.bearing_std * float(np.median(keyframes.ranges[looks])))
        loose = keyframes.frames[(fit.labels < 0) & (abs(places - place) < TRAIL_DISTANCE)]
        if abs(thirds - thirds[:, None]).max() > WANDER + 2 * noise or _lies_on_a_trail(frames, loose):
            found[mark] = MOVED
        elif _is_often_absent(place, frames, viewpoints, keyframes.times):
            found[mark] = NOT_ALWAYS_THERE
    return found


def _lies_on_a_trail(frames: Array, loose: Array) -> bool:
    """Whoever walks one path again and again leaves spots on it, each with stray detections just before and after."""
    strays = np.isin(loose, (frames[:, None] + np.arange(-TRAIL_FRAMES, TRAIL_FRAMES + 1))) & ~np.isin(loose, frames)
    return bool(strays.sum() > len(frames) / 2)


def _is_often_absent(place: complex, frames: Array, viewpoints: Viewpoints, times: Array) -> bool:
    """Only lines of sight along which it was once seen count, since any other may cross a wall."""
    sight = viewpoints.places - place
    sectors, proven = _sectors(sight), np.zeros(SECTORS)
    np.maximum.at(proven, sectors[frames], abs(sight[frames]))
    chances = (
        viewpoints.facing(place) & (abs(sight) <= np.minimum(proven[sectors] + 0.3, viewpoints.usual_range))
    ).nonzero()[0]
    outside = chances[(chances < frames[0]) | (chances > frames[-1])]
    during = np.setdiff1d(chances, outside)
    # Misses come in runs, so a trial takes a second and a new viewpoint, unless it was seen from this very spot.
    is_proven_spot = np.isin(np.round(sight / SPOT), np.round(sight[frames] / SPOT))
    trials = np.minimum(np.gradient(times), np.where(is_proven_spot, np.inf, abs(np.gradient(sight)) / NEW_VIEWPOINT))
    hit_rate = min(np.isin(during, frames).sum() / (len(during) + 2), SUREST_HIT_RATE)
    is_rare = trials[frames].sum() < RAREST * trials[during].sum()
    return bool(is_rare or (1 - hit_rate) ** trials[outside].sum() < ABSENCE_CHANCE)
