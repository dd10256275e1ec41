"""Features as one Gaussian in the vehicle's present frame: the drift between them makes their errors correlated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose, between, inverse, placed, rotation
from ekf_localizer.localization.features.feature import Feature
from ekf_localizer.localization.measurements import DeadReckoning
from ekf_localizer.localization.pose_filter import SensorModel

MOST_IN_PATTERN = 12
MAP_STD = 0.03  # m
SPEED_SCALE_STD = 0.03
QUARTER_TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])  # to the left, for row vectors


class Pattern(NamedTuple):
    points: Array  # n × 2, newest first
    covariance: Array  # 2n × 2n

    @property
    def pose_jacobian(self) -> Array:
        """How the points' coordinates (2n) change with a small shift and turn of the vehicle (3)."""
        return np.column_stack([np.tile(np.eye(2), (len(self.points), 1)), (self.points @ QUARTER_TURN).ravel()])


def pattern_of_places(viewpoint: Pose, places: Array, std: float) -> Pattern:
    """Of places whose errors are independent."""
    return Pattern(placed(inverse(viewpoint), places), std**2 * np.eye(places.size))


def build_pattern(
    features: Sequence[Feature], stamp: float, here: DeadReckoning, sensor: SensorModel, bias_variance: float
) -> Pattern:
    count = len(features)
    points = np.array([between(here.pose, (one.place.real, one.place.imag, 0.0))[:2] for one in features])
    covariance = np.zeros((2 * count, 2 * count))
    per_bias, per_scale = np.zeros((count, 2)), np.zeros((count, 2))
    later, later_stamp, later_place = here, stamp, np.zeros(2)
    for index, feature in enumerate(features):
        then, (distance, bearing) = feature.viewpoint.reckoning, feature.detection
        x, y, yaw = between(here.pose, then.pose)
        place, block, older = np.array([x, y]), slice(2 * index, 2 * index + 2), slice(2 * index, None)
        axes = rotation(yaw + bearing)
        noise = np.diag([sensor.range_variance, distance**2 * sensor.bearing_variance])
        covariance[block, block] += axes @ noise @ axes.T + MAP_STD**2 * np.eye(2)

        # The drift on this leg of the path moves this feature and all older ones together.
        swing = (points[index:] - (place + later_place) / 2) @ QUARTER_TURN
        turn_variance = max(later.yaw_variance - then.yaw_variance, 0.0)
        shift_variance = max(later.position_variance - then.position_variance, 0.0)
        shift_variance += turn_variance * math.dist(place, later_place) ** 2 / 12
        covariance[older, older] += turn_variance * np.outer(swing, swing)
        covariance[older, older] += shift_variance * np.tile(np.eye(2), (count - index, count - index))
        per_bias[index:] += (later_stamp - feature.viewpoint.stamp) * swing
        per_scale[index] = place
        later, later_stamp, later_place = then, feature.viewpoint.stamp, place
    covariance += bias_variance * np.outer(per_bias, per_bias) + SPEED_SCALE_STD**2 * np.outer(per_scale, per_scale)
    return Pattern(points, covariance)
