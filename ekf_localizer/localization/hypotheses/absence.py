"""Landmarks that should have been seen and were not. They count against a hypothesis."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ekf_localizer.estimation.geometry import compose
from ekf_localizer.localization.features.turnover import rarity
from ekf_localizer.localization.hypotheses.hypothesis import Hypothesis
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import ScanResult, Sightlines
from ekf_localizer.localization.pose_filter import Belief, SensorModel

SECTORS = 36
SURE_RANGE_SHARE = 0.7  # a landmark should be seen this far within the ranges at which others were
OWN_DEPTH = 0.1  # m before a landmark's centre at which a beam may end on the landmark itself
WIDEST = 0.3**2  # m² of position variance, beyond which a hypothesis cannot tell what is in view
MEMORY, LEAST_MISS_CHANCE = 200, 0.03  # landmarks in view
MOST_ABSENT = 3  # any more have a common cause, such as a dirty lens


class FieldOfView:
    """Where landmarks are seen and how reliably, learnt from the matches: no message states it."""

    def __init__(self) -> None:
        self._sectors = 0  # a bit for each
        self._nearest, self._farthest = math.inf, 0.0
        self._missed, self._expected = 2.0, 4.0

    @property
    def miss_chance(self) -> float:
        return max(self._missed / self._expected, LEAST_MISS_CHANCE)

    def learn(self, scan: ScanResult, expected: int, missed: int) -> None:
        for index, _, _ in scan.matches:
            distance, bearing = scan.detections[index]
            self._nearest, self._farthest = min(self._nearest, distance), max(self._farthest, distance)
            self._sectors |= 1 << int(bearing % math.tau / math.tau * SECTORS) % SECTORS
        fading = max(1 - expected / MEMORY, 0.0)
        self._missed, self._expected = fading * self._missed + missed, fading * self._expected + expected

    def in_plain_view(
        self, belief: Belief, sensor: SensorModel, sightlines: Sightlines, landmarks: LandmarkMap
    ) -> frozenset[int]:
        if belief.position_variance > WIDEST:
            return frozenset()
        x, y, yaw = compose(belief.pose, (sensor.x, sensor.y, 0.0))
        visible, ranges, sectors = [], sightlines.ranges, self._sectors | self._sectors << SECTORS
        for landmark in landmarks.near(x, y, SURE_RANGE_SHARE * self._farthest) or ():
            mark_x, mark_y = landmarks.points[landmark]
            distance = math.hypot(mark_x - x, mark_y - y)
            turns = (math.atan2(mark_y - y, mark_x - x) - yaw) / math.tau % 1.0
            # A sector at the edge of the view is only partly in it, so both neighbours must be in it too.
            is_covered = sectors >> (int(turns * SECTORS) - 1) % SECTORS & 7 == 7
            is_hidden = ranges and ranges[int(turns * len(ranges)) % len(ranges)] < distance - OWN_DEPTH
            if is_covered and not is_hidden and SURE_RANGE_SHARE * distance > self._nearest:
                visible.append(landmark)
        return frozenset(visible)


def seen_by(hypothesis: Hypothesis, features: Sequence[int]) -> frozenset[int]:
    labels = hypothesis.labels
    return frozenset({mark for name in features if name in labels and (mark := labels[name].landmark) is not None})


def after_absences(
    hypothesis: Hypothesis, in_view: frozenset[int], seen: frozenset[int], miss_chance: float
) -> Hypothesis:
    """A landmark is absent if it went unseen between two times at which it was in plain view.

    That counts once, however long it lasts, and is taken back if the landmark then shows.
    """
    counted = hypothesis.absent & (in_view | seen)
    absent = (in_view & hypothesis.in_view) - seen
    more = min(len(absent), MOST_ABSENT) - min(len(counted), MOST_ABSENT)
    log_weight = hypothesis.log_weight - more * rarity(miss_chance)
    return hypothesis._replace(log_weight=log_weight, in_view=in_view, absent=absent)
