"""When an estimate is due. Decided by stamps alone, so that a node and a replay give the same ones."""

from __future__ import annotations

import math

RESOLUTION = 2e-6  # s; stamps are written to the microsecond, and must differ there


class Pacer:
    def __init__(self, frequency: float) -> None:
        self._period = 1 / frequency
        self.next_slot = self._given = -math.inf
        self._last_scan = -math.inf
        self._awaited_scan = math.inf

    def is_due(self, stamp: float, newest_before: float, is_scan: bool) -> bool:
        now = stamp if stamp > newest_before else newest_before
        if is_scan:
            # Where scans share their stamps with the odometry, as in simulators, the estimate for that
            # stamp waits for its scan. One that does not come costs this one estimate.
            shares_stamp = abs(stamp - newest_before) < RESOLUTION and stamp > self._last_scan
            self._awaited_scan = 2 * stamp - self._last_scan if shares_stamp else math.inf
            self._last_scan = stamp
        if now < self.next_slot or (not is_scan and abs(now - self._awaited_scan) < 1e-4):
            return False
        if not self.has_remainder(now):
            return False
        is_on_time = now - self.next_slot < self._period
        self.next_slot = (self.next_slot if is_on_time else now - RESOLUTION) + self._period
        self._given = now
        return True

    def has_remainder(self, now: float) -> bool:
        return now - self._given >= RESOLUTION
