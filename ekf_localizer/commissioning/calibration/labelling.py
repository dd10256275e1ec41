"""Label a drive's detections on a known map, even under settings with which the filter itself gets lost.

Offline there is no need to decide at once: several histories are carried along, and later scans choose among them.
"""

from __future__ import annotations

import math
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ekf_localizer.commissioning.calibration.joint_association import gated_candidates, joint_hypotheses
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise, sensor_model
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.pose_filter import Belief, differs, moved_by

GATE = 16.0
WIDTH = 16
DEPTH = 40.0  # how much less likely, in logarithms, a history may be than the best
WORK_PER_DETECTION = 3  # the beam narrows once it has tried this many histories per detection, on average
SPARE_WORK = 60_000


class Labelling(NamedTuple):
    poses: Array
    labels: Array
    log_likelihood: float  # comparable between noise settings

    @property
    def share(self) -> float:
        return float(np.mean(self.labels >= 0))


def follow(
    keyframes: Keyframes, landmarks: LandmarkMap, first: int, start: Belief, geometry: Geometry, noise: Noise
) -> Labelling:
    """From the keyframe `first`, whose pose is `start`."""
    sensors = [sensor_model(lidar, noise) for lidar in geometry.lidars]
    legs, variances = keyframes.legs(geometry).tolist(), keyframes.leg_variances(geometry, noise).tolist()
    beam: list[tuple[float, Belief, Any]] = [(0.0, start, None)]  # the last is a chain of (matches, pose, earlier)
    work = 0
    for frame, detections in enumerate(keyframes.detections(geometry)[first:], first):
        grown, sensor = [], sensors[keyframes.lidar_of[frame]]
        for score, belief, history in beam:
            if frame > first:
                along, across, turning = variances[frame - 1]
                belief = moved_by(belief, legs[frame - 1], along - across, across, turning)
            candidates = gated_candidates(belief, detections, sensor, landmarks, GATE)
            for total, posterior, matches in joint_hypotheses(
                [(score, belief, ())], candidates, detections, sensor, landmarks, GATE
            ):
                grown.append((total, posterior, ([match[:2] for match in matches], posterior.pose, history)))
        work += len(beam) * len(detections)
        beam = _distinct(grown, WIDTH if work < SPARE_WORK + WORK_PER_DETECTION * keyframes.starts[frame] else 2)

    score, _, history = beam[0]
    poses, labels = np.zeros((len(keyframes), 3)), np.full(len(keyframes.frames), -1)
    for frame in range(len(keyframes) - 1, first - 1, -1):
        pairs, poses[frame], history = history
        for index, landmark in pairs:
            labels[keyframes.starts[frame] + index] = landmark
    places, headings = keyframes.odometry.poses(keyframes.true_times(geometry)[: first + 1], geometry)
    turn = poses[first, 2] - headings[-1]
    places = (places - places[-1]) * np.exp(1j * turn) + complex(*poses[first, :2])
    poses[: first + 1] = np.column_stack([places.real, places.imag, headings + turn])
    # A match is rewarded by how well it fits its own noise, so sharper noise must be credited here.
    reference = math.log(0.1 * 0.02)
    return Labelling(poses, labels, score + np.count_nonzero(labels >= 0) * (noise.sharpness + reference))


def _distinct(hypotheses: list[tuple[float, Belief, Any]], width: int) -> list[tuple[float, Belief, Any]]:
    hypotheses.sort(key=itemgetter(0), reverse=True)
    kept = hypotheses[:1]
    for hypothesis in hypotheses[1:]:
        if len(kept) == width or hypothesis[0] < kept[0][0] - DEPTH:
            break
        if all(differs(hypothesis[1], other[1]) for other in kept):
            kept.append(hypothesis)
    return kept
