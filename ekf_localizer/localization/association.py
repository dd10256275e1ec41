"""Which detection is which landmark: one to one, gated, and left out where it is ambiguous."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.pose_filter import Belief, Innovation, SensorModel, correct, innovate
from ekf_localizer.settings.localizer import LandmarkSettings

Detection: TypeAlias = tuple[float, float]  # range, bearing
BEAM_WIDTH = 24
BEAM_DEPTH = 12.0  # hypotheses this much less likely, in logarithms, than the best are dropped
MOST_CANDIDATES = 40
MOST_SEARCHED = 40  # detections
MATCH_REWARD = 8.0  # log-likelihood ratio of a perfect match, against its being clutter


class Match(NamedTuple):
    detection: int
    landmark: int
    innovation: Innovation


Hypothesis: TypeAlias = tuple[float, Belief, tuple[Match, ...]]  # log-likelihood ratio, posterior, matches


class Association(NamedTuple):
    belief: Belief
    matches: Sequence[Match]
    ambiguous: int  # detections that fit, but not in one way only


def associate(
    belief: Belief,
    detections: Sequence[Detection],
    sensor: SensorModel,
    landmarks: LandmarkMap,
    settings: LandmarkSettings,
) -> Association:
    """Fuse a scan's landmarks in the scan's order, each posterior being the next prior."""
    candidates = gated_candidates(belief, detections, sensor, landmarks, settings.gate)
    pairs = [(index, fitting[0]) for index, fitting in candidates.items() if len(fitting) == 1]
    if len({landmark for _, landmark in pairs}) == len(candidates):
        posterior, matches = _fuse(belief, pairs, detections, sensor, landmarks, settings.gate)
        if len(matches) == len(pairs):
            return Association(posterior, matches, 0)

    # Some fit several landmarks, or not each other: weigh the joint explanations.
    hypotheses = joint_hypotheses([(0.0, belief, ())], candidates, detections, sensor, landmarks, settings.gate)
    hypotheses = [hypothesis for hypothesis in hypotheses if hypothesis[2]]
    if not hypotheses:
        return Association(belief, (), 0)
    pairs = _undisputed(hypotheses, detections, sensor, settings.ambiguity_ratio)
    posterior, matches = _fuse(belief, sorted(pairs), detections, sensor, landmarks, math.inf)
    return Association(posterior, matches, len(hypotheses[0][2]) - len(matches))


def gated_candidates(
    belief: Belief, detections: Sequence[Detection], sensor: SensorModel, landmarks: LandmarkMap, gate: float
) -> dict[int, list[int]]:
    """For each detection that has any, the landmarks with yᵀS⁻¹y inside the gate."""
    x, y, yaw, var_x, var_y, var_yaw = belief[:6]
    sensor_x, sensor_y, range_noise, bearing_noise = sensor
    cos, sin = math.cos(yaw), math.sin(yaw)
    x, y = x + cos * sensor_x - sin * sensor_y, y + sin * sensor_x + cos * sensor_y
    # A circle that surely holds the gate, for the map's index.
    shift = math.sqrt(abs(var_x + var_y)) + math.hypot(sensor_x, sensor_y) * math.sqrt(abs(var_yaw))
    reach, reach_per_metre = (
        math.sqrt(gate * (shift * shift + range_noise)),
        math.sqrt(gate * (var_yaw + bearing_noise)),
    )
    points, candidates = landmarks.points, {}
    for index, (distance, bearing) in enumerate(detections):
        seen_x, seen_y = x + distance * math.cos(yaw + bearing), y + distance * math.sin(yaw + bearing)
        fitting = []
        for landmark in landmarks.near(seen_x, seen_y, reach + reach_per_metre * (distance + reach)) or ():
            innovation = innovate(belief, sensor, points[landmark], distance, bearing)
            if innovation and innovation.nis <= gate:
                fitting.append(landmark)
        if 0 < len(fitting) <= MOST_CANDIDATES:
            candidates[index] = fitting
    return candidates


def match_gain(innovation: Innovation, sensor: SensorModel) -> float:
    """The log-likelihood ratio of a match against its being clutter."""
    return MATCH_REWARD - (innovation.nis + math.log(innovation.determinant / (sensor.noise_determinant))) / 2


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


def _undisputed(
    hypotheses: list[Hypothesis], detections: Sequence[Detection], sensor: SensorModel, ratio: float
) -> list[tuple[int, int]]:
    """The best hypothesis's pairs that every close rival shares. One that merely lacks some is no rival."""

    def are_twins(first: int, second: int) -> bool:
        (range_a, bearing_a), (range_b, bearing_b) = detections[first], detections[second]
        return (range_a - range_b) ** 2 / sensor.range_variance + (
            bearing_a - bearing_b
        ) ** 2 / sensor.bearing_variance < 1.0

    best_score, _, best = hypotheses[0]
    chosen = {landmark: index for index, landmark, _ in best}
    agreed = set(chosen)
    for score, _, matches in hypotheses[1:]:
        if score <= best_score - math.log(ratio):
            break
        shared = {mark for index, mark, _ in matches if mark in chosen and are_twins(index, chosen[mark])}
        if len(shared) < len(matches) and len(shared) < len(chosen):
            agreed &= shared
    return [(chosen[landmark], landmark) for landmark in agreed]


def _fuse(
    belief: Belief,
    pairs: list[tuple[int, int]],
    detections: Sequence[Detection],
    sensor: SensorModel,
    landmarks: LandmarkMap,
    gate: float,
) -> tuple[Belief, list[Match]]:
    matches = []
    for index, landmark in pairs:
        innovation = innovate(belief, sensor, landmarks.points[landmark], *detections[index])
        if innovation and innovation.nis <= gate:
            belief = correct(belief, innovation)
            matches.append(Match(index, landmark, innovation))
    return belief, matches
