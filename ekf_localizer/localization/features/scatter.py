"""How a sensor's error divides into jitter, which is new at each look, and an error that lasts."""

from __future__ import annotations

from cmath import phase
from collections.abc import Sequence
from math import cos, sin
from typing import NamedTuple

from ekf_localizer.localization.measurements import Match
from ekf_localizer.localization.pose_filter import SensorModel

JITTER_MEMORY = 50  # scans
ERROR_MEMORY = 300  # matches
OUTLIER, BROKEN = 9.0, 16.0  # χ² of a shift that may be a skid, and of one that shows another thing


class Shift(NamedTuple):
    """Of a steady feature between two scans in a row."""

    name: int
    sight: complex  # from the sensor to where it is now
    step: complex  # along that line, and across it


class LastingError(NamedTuple):
    """The part of the range's error that a look shares with an earlier one."""

    variance: float
    spare: float  # by which R exceeds the whole error
    new_within: float  # the range within which the vehicle's travel alone makes the view a new one
    change: float  # of the view by turning and by time, from 0 to 1

    def novelty(self, distance: float) -> float:
        """How much of an independent look this is: from 0, for the same view at once, to 1."""
        return min(self.new_within / distance + self.change, 1.0)

    def added_variance(self, distance: float) -> float:
        """An error that n looks share counts as n times as large in each."""
        variance, spare, travel, change = self
        added = variance / (travel / distance + change) - variance - spare
        return added if added > 0.0 else 0.0


class Scatter:
    def __init__(self) -> None:
        self._range_jitter = self._bearing_jitter = 1.0  # the mean square shift, in units of R
        self._range_error = 0.0  # the mean square innovation

    def range_variances(self, sensor: SensorModel) -> tuple[float, float]:
        """The part of the range's error that jitter does not explain, and by how much R exceeds the whole error."""
        noise, error = sensor.range_variance, self._range_error
        return min(max(error - self._range_jitter * noise / 2, 0.0), noise), max(noise - error, 0.0)

    def note_matches(self, matches: Sequence[Match], sensor: SensorModel) -> None:
        largest, total = OUTLIER * sensor.range_variance, 0.0
        for _, _, innovation in matches:
            square = innovation.range_error**2
            total += square if square < largest else largest
        self._range_error += (total - len(matches) * self._range_error) / ERROR_MEMORY

    def compare(
        self, shifts: Sequence[Shift], scan: int, sensor: SensorModel
    ) -> tuple[set[int], tuple[float, float] | None]:
        """The features that did not carry on, and the variances of position and heading that the odometry missed.

        If all have shifted alike, it was the vehicle that skidded: by at least as much as the least of them.
        """
        range_unit = self._range_jitter * sensor.range_variance
        bearing_unit = self._bearing_jitter * sensor.bearing_variance
        misfits = [
            step.real**2 / range_unit + (step.imag / abs(sight)) ** 2 / bearing_unit for _, sight, step in shifts
        ]
        broken: set[int] = set()
        skid = None
        if max(misfits) > OUTLIER:
            outliers = [shift for shift, misfit in zip(shifts, misfits) if misfit > OUTLIER]
            rigid = [
                one
                for one in outliers
                if any(_keep_distance(one, other, range_unit, bearing_unit) for other in outliers if other is not one)
            ]
            if 2 * len(rigid) > len(shifts):
                turn = min(abs(step.imag / sight) for _, sight, step in rigid)
                skid = min(abs(step) for _, _, step in rigid) ** 2, turn**2
            broken = {
                one.name for one, misfit in zip(shifts, misfits) if misfit > BROKEN and not (skid and one in rigid)
            }
        _, sight, step = shifts[scan % len(shifts)]
        gain = 1 / JITTER_MEMORY / (10 if skid else 1)
        self._range_jitter = _nudged(self._range_jitter, step.real**2 / range_unit, gain)
        self._bearing_jitter = _nudged(self._bearing_jitter, (step.imag / abs(sight)) ** 2 / bearing_unit, gain)
        return broken, skid


def _keep_distance(first: Shift, second: Shift, range_variance: float, bearing_variance: float) -> bool:
    span = second.sight - first.sight
    before, variance = span, 0.0
    for sign, (_, sight, step) in ((1, first), (-1, second)):
        before += sign * step * sight / abs(sight)
        angle = phase(span / sight)
        variance += range_variance * cos(angle) ** 2 + bearing_variance * (abs(sight) * sin(angle)) ** 2
    return (abs(span) - abs(before)) ** 2 < OUTLIER * variance


def _nudged(jitter: float, ratio: float, gain: float) -> float:
    return max(jitter * (1 + gain * (min(ratio, 4.0) - 1)), 1e-3)
