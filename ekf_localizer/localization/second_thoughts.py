"""A match made under a wide covariance may be wrong. The alternatives are kept until later scans have decided."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from ekf_localizer.localization.association import (
    Association,
    Detection,
    Match,
    gated_candidates,
    joint_hypotheses,
    match_gain,
)
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import DeadReckoning
from ekf_localizer.localization.pose_filter import Belief, SensorModel, differs
from ekf_localizer.settings.localizer import LandmarkSettings

RISKY = 9.0  # det S over det R
MOST_RIVALS = 5
DEPTH = 14.0  # how much less likely, in logarithms, a rival may be
# Looks at one landmark count as one for this long, since a thing mistaken for it would be seen again as well.
REPEAT_TIME = 3.0  # s
PATIENCE = 60.0  # s
DISPUTING_LEAD, DISPUTING_DISTANCE = 6.0, 0.75  # in logarithms, and m


class Line(NamedTuple):
    """One way of reading the recent scans."""

    score: float
    belief: Belief
    prior: Belief
    matches: Sequence[Match]
    matched_at: dict[int, float]  # by landmark


class SecondThoughts(NamedTuple):
    since: float
    dead_reckoning: DeadReckoning
    chosen: Line
    rivals: tuple[Line, ...]

    @property
    def is_disputed(self) -> bool:
        score, belief = self.chosen[:2]
        close = (rival for rival in self.rivals if rival.score > score - DISPUTING_LEAD)
        return any(math.dist(rival.belief.position, belief.position) > DISPUTING_DISTANCE for rival in close)


def is_risky(association: Association, sensor: SensorModel) -> bool:
    if association.ambiguous:
        return True
    return 0 < len(association.matches) < 3 and association.matches[0][2].determinant > RISKY * sensor.noise_determinant


def reconsider(
    before: SecondThoughts | None,
    stamp: float,
    reckoned: DeadReckoning,
    prior: Belief,
    association: Association,
    detections: Sequence[Detection],
    sensor: SensorModel,
    landmarks: LandmarkMap,
    settings: LandmarkSettings,
) -> SecondThoughts:
    """`association` is the plain reading of this scan from `prior`. It stands unless a rival is clearly better."""

    def extended(line: Line, belief: Belief, matches: Sequence[Match]) -> Line:
        recent = {landmark: then for landmark, then in line.matched_at.items() if stamp - then < REPEAT_TIME}
        novelty = (min((stamp - recent.get(match.landmark, -math.inf)) / REPEAT_TIME, 1.0) for match in matches)
        gain = sum(match_gain(match.innovation, sensor) * share for match, share in zip(matches, novelty))
        return Line(
            line.score + gain, belief, line.belief, matches, recent | {match.landmark: stamp for match in matches}
        )

    parents = [Line(0.0, prior, prior, (), {}) if before is None else before.chosen._replace(belief=prior)]
    if before is not None:
        parents += [
            rival._replace(belief=before.dead_reckoning.carry(rival.belief, reckoned)) for rival in before.rivals
        ]
    plain = extended(parents[0], association.belief, association.matches)
    lines = []
    for parent in parents:
        candidates = gated_candidates(parent.belief, detections, sensor, landmarks, settings.gate)
        readings = joint_hypotheses(
            [(0.0, parent.belief, ())], candidates, detections, sensor, landmarks, settings.gate
        )
        # Only a risky match is worth doubting; otherwise a line goes on with its best reading alone.
        is_open = is_risky(Association(*readings[0][1:], 0), sensor) or (parent is parents[0] and association.ambiguous)
        lines += [extended(parent, belief, matches) for _, belief, matches in readings[: MOST_RIVALS if is_open else 1]]

    kept = [plain]
    for line in sorted(lines, key=attrgetter('score'), reverse=True):
        if not differs(line.belief, plain.belief):
            kept[0] = kept[0]._replace(score=max(kept[0].score, line.score))
        elif len(kept) <= MOST_RIVALS and all(differs(line.belief, other.belief) for other in kept[1:]):
            kept.append(line)
    ranked = sorted(kept, key=attrgetter('score'), reverse=True)
    is_clear = len(ranked) > 1 and ranked[0].score > ranked[1].score + math.log(settings.ambiguity_ratio)
    chosen = ranked[0] if is_clear else kept[0]
    since = stamp if before is None or is_risky(association, sensor) else before.since
    rivals = (line for line in ranked if line is not chosen and line.score > chosen.score - DEPTH)
    return SecondThoughts(since, reckoned, chosen, tuple(rivals) if stamp - since < PATIENCE else ())
