"""The motion while the speed's messages were missing. Unlike the node, a fit can use what came after the gap."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.drive import Drive
from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.localization.measurements import Bridge, GyroSample, Observation, WheelSample
from ekf_localizer.localization.motion.gaps import ACCELERATION, YAW_ACCELERATION, drift_variances
from ekf_localizer.localization.motion.inputs import UNKNOWN_SPEED_STD, UNKNOWN_YAW_RATE_STD

SCAN_PERIOD = 0.2  # s for which a wrong guess of the speed lasts, where scans come in the gap


class Gap(NamedTuple):
    start: float  # s after the drive's first sample
    end: float
    velocities: tuple[complex, complex]  # forward and sideways, at either end
    yaw_rates: tuple[float, float] | None  # likewise; None if the gyro went on
    motion: Pose | None  # by the odometry's own pose
    has_scans: bool

    @property
    def is_blind(self) -> bool:
        return self.motion is None and not self.has_scans

    def variances(self) -> tuple[float, float]:
        """Of the position and of the heading, over the whole gap."""
        seconds, speed = self.end - self.start, max(UNKNOWN_SPEED_STD, *map(abs, self.velocities))
        if self.has_scans:
            return speed**2 * SCAN_PERIOD * seconds, UNKNOWN_YAW_RATE_STD**2 * SCAN_PERIOD * seconds
        if self.motion is not None:
            return drift_variances(self.motion)
        # A rate that is known at both ends, and changes by at most a, adds up to within a t² / 4: two deviations.
        return (
            (min(ACCELERATION * seconds / 8, speed) * seconds) ** 2,
            min(YAW_ACCELERATION * seconds**2 / 8, math.pi) ** 2,
        )

    def steps(self, times: Array, turns: Array) -> tuple[Array, Array]:
        """The complex step and the turn up to each of the times. `turns` are the gyro's."""
        seconds, periods = self.end - self.start, np.diff(times, prepend=self.start)
        middles, ends = times - periods / 2, (self.start, self.end)
        if self.yaw_rates is not None:
            turns = np.interp(middles, ends, self.yaw_rates) * periods
            if self.motion is not None:
                turns += math.remainder(self.motion[2] - turns.sum(), math.tau) * periods / seconds
        steps = np.interp(middles, ends, self.velocities) * periods
        if self.motion is not None:
            facing = np.exp(1j * (turns.cumsum() - turns / 2))
            steps += (complex(*self.motion[:2]) - steps @ facing) * periods / seconds / facing
        return steps, turns


def find_gaps(drive: Drive, epoch: float, timeout: float) -> Iterator[Gap]:
    wheels = [one for one in drive if type(one) is WheelSample]
    motions = {one.stamp: one.motion for one in drive if type(one) is Bridge}
    gyro = np.reshape([one for one in drive if type(one) is GyroSample], (-1, 2))
    scans = np.array([one.stamp for one in drive if type(one) is Observation and one.poles])

    def covers(stamps: Array, start: float, end: float) -> bool:
        within = stamps[slice(*np.searchsorted(stamps, (start, end)))]
        return bool(np.diff([start, *within, end]).max() <= timeout)

    for before, after in pairwise(wheels):
        start, end = before.stamp, after.stamp
        if end - start > timeout:
            first, last = (
                np.interp((start, end), *gyro.T) if len(gyro) else (before.yaw_rate or 0.0, after.yaw_rate or 0.0)
            )
            velocities = complex(before.speed, before.sideways), complex(after.speed, after.sideways)
            yaw_rates = None if covers(gyro[:, 0], start, end) else (first, last)
            yield Gap(start - epoch, end - epoch, velocities, yaw_rates, motions.get(end), covers(scans, start, end))
