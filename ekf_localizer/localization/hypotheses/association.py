"""What a scan does to one hypothesis: its looks are fused one after another, and each may split it."""

from __future__ import annotations

from math import log
from operator import attrgetter
from typing import NamedTuple

from ekf_localizer.estimation.records import record
from ekf_localizer.localization.features.feature import Look
from ekf_localizer.localization.features.scatter import LastingError
from ekf_localizer.localization.hypotheses.hypothesis import Hypothesis, Label
from ekf_localizer.localization.hypotheses.labels import UNSEEN, Scene, at_this_visit, choices, still_fits
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import Detection, Match
from ekf_localizer.localization.pose_filter import (
    Belief,
    Innovation,
    SensorModel,
    correct,
    relinearized,
    scaled,
    with_range_noise,
)

MOST_BRANCHES = 12
NEGLIGIBLE = 8.0  # in logarithms, below the best
TAILS = (10.0, 0.05), (100.0, 0.005)  # P may be too small by this factor, with this chance
SHARE_MEMORY, LEAST_UNMAPPED_SHARE = 20, 0.05  # features


class Repeat(NamedTuple):
    """A scan that may show just what the last one did."""

    stamp: float
    detections: list[Detection]
    lasting: LastingError
    sensor: SensorModel
    landmarks: LandmarkMap
    gate: float


class _Branch(NamedTuple):
    log_weight: float
    belief: Belief
    matches: tuple[Match, ...]
    relabelled: tuple[tuple[int, Label], ...]
    ambiguous: int


def children(parent: Hypothesis, scene: Scene) -> list[Hypothesis]:
    found = _fused(parent, scene, may_relabel=False)
    best = found[0]
    if scene.is_textbook or not _is_surprised(parent, best, scene.looks):
        return found
    belief, nearest = parent.belief, min(look.detection[0] for look in scene.looks)
    landmarks_in_spread = (belief.position_variance + belief.var_yaw * nearest**2) * scene.landmarks.density
    for factor, chance in TAILS:
        # Any wider, and something would always fit: that is the search's case.
        if factor * landmarks_in_spread < 0.5 and parent.log_weight + log(chance) > -NEGLIGIBLE:
            wide = parent._replace(log_weight=parent.log_weight + log(chance), belief=scaled(belief, factor))
            found += [one for one in _fused(wide, scene, may_relabel=True) if len(one.matches) > len(best.matches)]
    return found


def unchanged(parent: Hypothesis, repeat: Repeat) -> Hypothesis | None:
    """The plain EKF updates, if each of the last scan's matches holds again. That is no evidence: the weight stays."""
    stamp, detections, lasting, sensor, landmarks, gate = repeat
    belief, matches = parent.belief, []
    for row, landmark, _ in parent.matches:
        innovation = still_fits(belief, sensor, detections[row], landmark, landmarks, gate)
        if innovation is None:
            return None
        belief = _corrected(belief, innovation, lasting.added_variance(detections[row][0]))
        matches.append(record(Match, (row, landmark, innovation)))
    log_weight, prior, labels, share, is_trusted, _, in_view, absent, _, ambiguous = parent
    fields = log_weight, relinearized(belief, prior), labels, share, is_trusted, stamp, in_view, absent
    return record(Hypothesis, (*fields, tuple(matches), ambiguous))


def _is_surprised(parent: Hypothesis, child: Hypothesis, looks: list[Look]) -> bool:
    """At most half of the scan fits, and something in it has only now failed to."""
    matched = len(child.matches)
    if 2 * matched > len(looks) or 2 * matched > sum(look.standing for look in looks):
        return False
    return any(
        child.labels[look.feature].landmark is None
        and (look.is_news or parent.labels.get(look.feature, UNSEEN).landmark is not None)
        for look in looks
    )


def _fused(parent: Hypothesis, scene: Scene, may_relabel: bool) -> list[Hypothesis]:
    """A beam search, best first. Looks that only repeat a match go before it, since they leave no choice."""
    belief, matches, undecided, labels = parent.belief, [], [], parent.labels
    taken = set()
    for look in scene.looks:
        label = labels.get(look.feature, UNSEEN)
        landmark = label.landmark
        is_repeat = label.is_counted and not (look.is_news or may_relabel or scene.is_textbook or landmark in taken)
        innovation = None
        if is_repeat and landmark is not None:
            innovation = still_fits(
                belief, scene.sensor, look.detection, landmark, scene.landmarks, scene.settings.gate
            )
        if innovation:
            belief = _corrected(belief, innovation, look.lasting_variance)
            matches.append(record(Match, (look.row, landmark, innovation)))
            taken.add(landmark)
        else:
            undecided.append((look, at_this_visit(label, look, parent.unmapped_share)))

    beam = [record(_Branch, (parent.log_weight, belief, tuple(matches), (), 0))]
    if not scene.is_textbook:
        undecided.sort(key=lambda one: -one[0].standing)
    for look, label in undecided:
        beam = [
            grown for branch in beam for grown in _grown(branch, look, label, parent.unmapped_share, scene, may_relabel)
        ]
        if len(beam) > 1:
            beam.sort(key=attrgetter('log_weight'), reverse=True)
            beam = [one for one in beam[:MOST_BRANCHES] if one.log_weight > beam[0].log_weight - NEGLIGIBLE]
    return [_child(parent, branch, scene) for branch in beam]


def _grown(
    branch: _Branch, look: Look, before: Label, unmapped_share: float, scene: Scene, may_relabel: bool
) -> list[_Branch]:
    log_weight, prior, earlier, relabelled, ambiguous = branch
    taken, grown = [match.landmark for match in earlier], []
    lasting = 0.0 if before.landmark is None or scene.is_textbook else look.lasting_variance
    for label, innovation, is_ambiguous in choices(prior, look, before, unmapped_share, taken, scene, may_relabel):
        belief, matches = prior, earlier
        if innovation is not None:
            belief = _corrected(prior, innovation, lasting)
            matches = (*earlier, record(Match, (look.row, label.landmark, innovation)))
        weight, labels = log_weight + label.credit - before.credit, (*relabelled, (look.feature, label))
        grown.append(record(_Branch, (weight, belief, matches, labels, ambiguous + is_ambiguous)))
    return grown


def _corrected(belief: Belief, innovation: Innovation, lasting_variance: float) -> Belief:
    return correct(belief, with_range_noise(innovation, lasting_variance) if lasting_variance else innovation)


def _child(parent: Hypothesis, branch: _Branch, scene: Scene) -> Hypothesis:
    log_weight, belief, matches, relabelled, ambiguous = branch
    labels, share = parent.labels, parent.unmapped_share
    if relabelled:
        labels = dict(labels)
        for name, label in relabelled:
            if label.is_counted > labels.get(name, UNSEEN).is_counted:
                share += ((1.0 if label.landmark is None else LEAST_UNMAPPED_SHARE) - share) / SHARE_MEMORY
            labels[name] = label
        if len(labels) > 2 * len(scene.features) + 20:
            labels = {one.name: labels[one.name] for one in scene.features if one.name in labels}
    if matches and not scene.is_textbook:
        belief = relinearized(belief, parent.belief)
    is_fix = any(scene.looks[row].standing > 0.5 for row, _, _ in matches)  # a chance fit of clutter is none
    last_fix = scene.stamp if is_fix else parent.last_fix
    fields = log_weight, belief, labels, share, parent.is_trusted, last_fix, parent.in_view, parent.absent
    return record(Hypothesis, (*fields, matches, ambiguous))
