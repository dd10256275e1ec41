"""When two sources tell different motions, the landmarks decide. Only the true motion lays one scan on an earlier one.

This needs no map, so it serves the survey as well.
"""

from __future__ import annotations

import cmath
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import ORIGIN, Array, Twist, arc, compose
from ekf_localizer.localization.measurements import Observation

BASELINE, LONGEST_BASELINE = 0.35, 1.2  # s between the two scans
FIT, FIT_PER_METRE = 0.08, 0.01  # m within which a landmark lies on its earlier self
LEAD, MOST_LEAD = 4.0, 8.0  # landmarks by which the rival must be ahead; and beyond which none is remembered
MOST_POLES = 30


class Accounts(NamedTuple):
    """What each source told at one time."""

    stamp: float
    twist: Twist
    pose_twist: Twist
    gyro_rate: float


class Contest:
    """Between the source that is used by default, and its rival."""

    def __init__(self) -> None:
        self._lead = 0.0

    def fade(self) -> None:
        """The two agree again, so the next verdict needs new evidence."""
        self._lead /= 2

    def add(self, default_score: float, rival_score: float) -> bool | None:
        """Whether the rival is right; None while that is open."""
        self._lead = min(max(self._lead + rival_score - default_score, -MOST_LEAD), MOST_LEAD)
        return self._lead > 0 if abs(self._lead) >= LEAD else None


class Referee:
    def __init__(self) -> None:
        self.accounts: deque[Accounts] = deque(maxlen=400)
        self._scans: deque[Observation] = deque(maxlen=100)

    def note(self, scan: Observation) -> None:
        if scan.poles:
            self._scans.append(scan)

    def scores(self, scan: Observation, origin: complex, *motions: Callable[[Accounts], Twist]) -> list[float]:
        """How many landmarks each motion explains. The twists are of the point `origin` on the vehicle."""
        earlier = next(
            (one for one in reversed(self._scans) if one.sensor == scan.sensor and scan.stamp - one.stamp >= BASELINE),
            None,
        )
        if earlier is None or scan.stamp - earlier.stamp > LONGEST_BASELINE or not scan.poles:
            return [0.0] * len(motions)
        told = [one for one in self.accounts if earlier.stamp < one.stamp < scan.stamp]
        if not told:
            return [0.0] * len(motions)
        times = [earlier.stamp, *(one.stamp for one in told[1:]), scan.stamp]
        before, after, scores = _places(earlier) - origin, _places(scan) - origin, []
        for motion in motions:
            pose = ORIGIN
            for one, (start, end) in zip(told, pairwise(times)):
                pose = compose(pose, arc(*motion(one), end - start))
            misses = abs((complex(*pose[:2]) + after * cmath.rect(1.0, pose[2]))[:, None] - before).min(axis=1)
            scores.append(float(np.exp(-((misses / (FIT + FIT_PER_METRE * abs(after))) ** 2) / 2).sum()))
        return scores


def _places(scan: Observation) -> Array:
    poles = sorted(scan.poles)[:MOST_POLES]
    return complex(scan.sensor_x, scan.sensor_y) + np.array([cmath.rect(r, bearing) for r, bearing, _ in poles])
