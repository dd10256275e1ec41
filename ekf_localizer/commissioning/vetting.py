"""Which mapped things are landmarks: they stand still, and are there whenever the vehicle looks."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.commissioning.adjustment import Adjustment
from ekf_localizer.commissioning.keyframes import sensor_places
from ekf_localizer.estimation.geometry import Array

FEWEST_LOOKS = 6
SHORTEST_STAY = 0.8  # s
WANDER = 0.15  # m between the thirds of its looks, beyond the noise
SECTORS = 36
ABSENT_TIME = 3.0  # s in plain view, before its first look or after its last
ABSENT_SHARE = 0.25  # of its looks
RAREST = 0.15  # of the scans that have it in plain view
MOVED, PASSING, NOT_ALWAYS_THERE = 'moved', 'seen only in passing', 'not always there'


def _sectors(directions: Array) -> Array:
    return (np.angle(directions) % math.tau * (SECTORS / math.tau)).astype(int) % SECTORS


class Viewpoints:
    """Where the sensor was at each scan, and where its detections show that it looks."""

    def __init__(self, fit: Adjustment) -> None:
        keyframes, used = fit.keyframes, fit.labels >= 0
        self.places, self._facing = sensor_places(fit.poses, fit.geometry), np.exp(1j * fit.poses[:, 2])
        self.has_scan = np.isin(np.arange(len(keyframes)), keyframes.frames)
        self.usual_range = float(np.percentile(keyframes.ranges[used], 70))
        is_seen = np.zeros(SECTORS, bool)
        is_seen[_sectors(np.exp(1j * (keyframes.bearings[used] + fit.geometry.mount_yaw)))] = True
        self._is_in_view = is_seen & np.roll(is_seen, 1) & np.roll(is_seen, -1)

    def facing(self, place: complex) -> Array:
        """The keyframes whose scan covers the direction of `place`."""
        return self.has_scan & self._is_in_view[_sectors((place - self.places) / self._facing)]


def objections(fit: Adjustment) -> dict[int, str]:
    """Why each doubtful landmark should be left out."""
    keyframes, viewpoints = fit.keyframes, Viewpoints(fit)
    places, found = keyframes.places(fit.poses, fit.geometry), {}
    for mark, place in enumerate((fit.landmarks @ [1, 1j]).tolist()):
        looks = (fit.labels == mark).nonzero()[0]
        frames = keyframes.frames[looks]
        if len(looks) < FEWEST_LOOKS or np.ptp(keyframes.times[frames]) < SHORTEST_STAY:
            found[mark] = PASSING
            continue
        thirds = np.array([part.mean() for part in np.array_split(places[looks], 3)])
        noise = math.hypot(fit.noise.range_std, fit.noise.bearing_std * float(np.median(keyframes.ranges[looks])))
        if abs(thirds - thirds[:, None]).max() > WANDER + 2 * noise:
            found[mark] = MOVED
        elif _is_often_absent(place, frames, viewpoints, keyframes.times):
            found[mark] = NOT_ALWAYS_THERE
    return found


def _is_often_absent(place: complex, frames: Array, viewpoints: Viewpoints, times: Array) -> bool:
    """Only lines of sight along which it was once seen count, since any other may cross a wall."""
    sight = viewpoints.places - place
    sectors, proven = _sectors(sight), np.zeros(SECTORS)
    np.maximum.at(proven, sectors[frames], abs(sight[frames]))
    chances = (viewpoints.facing(place) & (abs(sight) <= np.minimum(proven[sectors] + 0.3, viewpoints.usual_range))).nonzero()[0]
    outside = chances[(chances < frames[0]) | (chances > frames[-1])]
    is_long_absent = np.gradient(times)[outside].sum() > ABSENT_TIME and len(outside) > ABSENT_SHARE * len(frames)
    return bool(is_long_absent or len(frames) < RAREST * len(chances))
