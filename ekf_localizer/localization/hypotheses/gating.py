"""The landmarks that a detection could be."""

from __future__ import annotations

from math import cos, hypot, sin, sqrt

from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import Detection
from ekf_localizer.localization.pose_filter import Belief, Innovation, SensorModel, innovate

MOST_CANDIDATES = 40  # a detection that fits more says nothing yet


def gated(
    belief: Belief, sensor: SensorModel, detection: Detection, landmarks: LandmarkMap, gate: float
) -> list[tuple[int, Innovation]]:
    """Each landmark with yᵀS⁻¹y inside the gate."""
    x, y, yaw, var_x, var_y, var_yaw, _, _, _ = belief
    sensor_x, sensor_y, range_variance, bearing_variance = sensor
    distance, bearing = detection
    ahead, left = sensor_x + distance * cos(bearing), sensor_y + distance * sin(bearing)
    c, s = cos(yaw), sin(yaw)
    # A circle that surely holds the gate, for the map's index.
    shift = sqrt(abs(var_x + var_y)) + hypot(sensor_x, sensor_y) * sqrt(abs(var_yaw))
    radius = sqrt(gate * (shift * shift + range_variance))
    radius += sqrt(gate * (var_yaw + bearing_variance)) * (distance + radius)
    fitting = []
    for landmark in landmarks.near(x + c * ahead - s * left, y + s * ahead + c * left, radius) or ():
        innovation = innovate(belief, sensor, landmarks.points[landmark], distance, bearing)
        if innovation and innovation.nis <= gate:
            fitting.append((landmark, innovation))
    return fitting if len(fitting) <= MOST_CANDIDATES else []
