"""What the tracker learns of a sensor as it runs, so that nobody has to set it."""

from __future__ import annotations

import math
from typing import NamedTuple

LONGEST_PERIOD = 5.0  # s
CLUTTER_MEMORY = 30.0  # frames
REACH_SETTLING_TIME = 2.0  # s without growing
REACH_GROWTH = 1.02


class SensorStatistics(NamedTuple):
    stamp: float = -math.inf  # of its last frame
    period: float = 0.0
    clutter: float = 3.0  # false detections a frame
    farthest: float = 0.0
    settled_farthest: float = 0.0
    reach_grew: float = -math.inf

    @property
    def reach(self) -> float:
        """How far the sensor sees: infinite until its farthest detection has stopped growing."""
        return self.farthest if self.stamp - self.reach_grew > REACH_SETTLING_TIME else math.inf

    def after_frame(self, stamp: float, farthest: float) -> SensorStatistics:
        gap, period = stamp - self.stamp, self.period
        if gap < LONGEST_PERIOD:
            period = period + 0.2 * (min(gap, 3 * period) - period) if period else gap
        farthest = max(farthest, self.farthest)
        if farthest > REACH_GROWTH * self.settled_farthest:
            return SensorStatistics(stamp, period, self.clutter, farthest, farthest, stamp)
        return SensorStatistics(stamp, period, self.clutter, farthest, self.settled_farthest, self.reach_grew)

    def after_false_alarms(self, count: int) -> SensorStatistics:
        return self._replace(clutter=self.clutter + (count - self.clutter) / CLUTTER_MEMORY)
