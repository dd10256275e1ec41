"""The one-to-one assignments of a scan's detections to landmarks, scored for the labelling."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import TypeAlias

from ekf_localizer.localization.hypotheses.gating import gated
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import Detection, Match
from ekf_localizer.localization.pose_filter import Belief, Innovation, SensorModel, correct, innovate

Hypothesis: TypeAlias = tuple[float, Belief, tuple[Match, ...]]  # log-likelihood ratio, posterior, matches
BEAM_WIDTH = 24
BEAM_DEPTH = 12.0  # hypotheses this much less likely, in logarithms, than the best are dropped
MOST_SEARCHED = 40  # detections
MATCH_REWARD = 8.0  # log-likelihood ratio of a perfect match, against its being clutter


def gated_candidates(
    belief: Belief, detections: Sequence[Detection], sensor: SensorModel, landmarks: LandmarkMap, gate: float
) -> dict[int, list[int]]:
    """For each detection that has any, the landmarks inside the gate."""
    fitting = (gated(belief, sensor, detection, landmarks, gate) for detection in detections)
    return {index: [landmark for landmark, _ in found] for index, found in enumerate(fitting) if found}


def match_gain(innovation: Innovation, sensor: SensorModel) -> float:
    """The log-likelihood ratio of a match against its being clutter."""
    return MATCH_REWARD - (innovation.nis + math.log(innovation.determinant / sensor.noise_determinant)) / 2


def joint_hypotheses(
    beam: list[Hypothesis],
    candidates: dict[int, list[int]],
    detections: Sequence[Detection],
    sensor: SensorModel,
    landmarks: LandmarkMap,
    gate: float,
) -> list[Hypothesis]:
    """A beam search over one-to-one assignments, best first."""
    for index in sorted(candidates, key=lambda index: len(candidates[index]))[:MOST_SEARCHED]:
        distance, bearing = detections[index]
        grown = list(beam)
        for score, belief, matches in beam:
            taken = [match.landmark for match in matches]
            for landmark in candidates[index]:
                if landmark in taken:
                    continue
                innovation = innovate(belief, sensor, landmarks.points[landmark], distance, bearing)
                if innovation and innovation.nis <= gate:
                    gain = match_gain(innovation, sensor)
                    grown.append(
                        (score + gain, correct(belief, innovation), (*matches, Match(index, landmark, innovation)))
                    )
        grown.sort(key=itemgetter(0), reverse=True)
        beam = [hypothesis for hypothesis in grown[:BEAM_WIDTH] if hypothesis[0] > grown[0][0] - BEAM_DEPTH]
    return beam
