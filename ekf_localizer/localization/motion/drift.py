"""How much more the odometry drifts than its noise parameters say, learnt from what the landmarks correct."""

from __future__ import annotations

import math

from ekf_localizer.localization.pose_filter import Belief, carried

WINDOW = 2.0  # s of dead reckoning that are compared with the filter
MEMORY = 10  # windows
TURN_PER_METRE = 0.1  # rad: driving straight also loses the heading
FIRST_METRES, FIRST_RADIANS = 1.0, 0.5  # for which the parameters are taken to have held already
LARGEST_RATIO = 25.0  # of a correction's square to its variance; beyond that it is a skid, and no drift


class Drift:
    def __init__(self) -> None:
        self.per_metre = 0.0  # m² of x and of y
        self.per_radian = 0.0  # rad²
        self._start = -math.inf
        self._reckoned: Belief | None = None
        self._driven = self._turned = 0.0  # in this window
        self._metres = self._radians = 0.0  # in those remembered

    def noise(self, distance: float, turn: float) -> tuple[float, float]:
        """The variances of position and heading to add to Q2 for this step."""
        distance = abs(distance)
        turn = abs(turn) + TURN_PER_METRE * distance
        self._driven += distance
        self._turned += turn
        return self.per_metre * distance, self.per_radian * turn

    def carry(self, leg: Belief) -> None:
        if self._reckoned is not None:
            self._reckoned = carried(self._reckoned, leg)

    def forget_window(self) -> None:
        self._reckoned = None

    def fix(self, stamp: float, belief: Belief) -> None:
        reckoned = self._reckoned
        if reckoned is not None:
            if stamp - self._start < WINDOW:
                return
            self._radians += self._turned - self._radians / MEMORY
            excess = _excess(math.remainder(belief.yaw - reckoned.yaw, math.tau), reckoned.var_yaw, belief.var_yaw)
            self.per_radian = max(self.per_radian + excess / (self._radians + FIRST_RADIANS), 0.0)
            self._metres += self._driven - self._metres / MEMORY
            shift = math.dist(belief.position, reckoned.position)
            excess = _excess(shift, reckoned.position_variance, belief.position_variance) / 2
            self.per_metre = max(self.per_metre + excess / (self._metres + FIRST_METRES), 0.0)
        self._start, self._reckoned, self._driven, self._turned = stamp, belief, 0.0, 0.0


def _excess(correction: float, before: float, after: float) -> float:
    """In a consistent filter, a correction's mean square is the variance that it removes."""
    return min(correction * correction, LARGEST_RATIO * before) - max(before - after, 0.0)
