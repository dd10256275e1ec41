"""What one look could be under one hypothesis, and the weight that each choice earns."""

from __future__ import annotations

from collections.abc import Container
from math import exp, log, tau
from typing import NamedTuple

from ekf_localizer.localization.features.feature import Feature, Look
from ekf_localizer.localization.hypotheses.gating import gated
from ekf_localizer.localization.hypotheses.hypothesis import Label
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import Detection
from ekf_localizer.localization.pose_filter import Belief, Innovation, SensorModel, innovate
from ekf_localizer.settings.localizer import LandmarkSettings

SHARP = 4.0  # det S / det R, below which a wrong match could hardly move the pose
MISFIT_TIME = 1.0  # s over which a feature that has stopped fitting loses its credit
UNSEEN = Label(None, 0.0, None, False)


class Scene(NamedTuple):
    """What all hypotheses share in one scan."""

    stamp: float
    looks: list[Look]
    features: list[Feature]  # all that are remembered
    sensor: SensorModel
    landmarks: LandmarkMap
    settings: LandmarkSettings
    is_textbook: bool  # one hypothesis, which never splits


class Choice(NamedTuple):
    label: Label
    innovation: Innovation | None
    is_ambiguous: bool  # another landmark fits nearly as well


def at_this_visit(label: Label, look: Look, unmapped_share: float) -> Label:
    """A feature that returns may be matched anew. What its familiarity explains is no evidence for the pose."""
    if look.familiarity is None or label is UNSEEN:
        return label
    credit = log(1 - look.standing * (1 - unmapped_share)) if label.landmark is None else look.familiarity
    return Label(None, credit, None, label.is_counted)


def choices(
    belief: Belief,
    look: Look,
    label: Label,
    unmapped_share: float,
    taken: Container[int],
    scene: Scene,
    may_relabel: bool,
) -> list[Choice]:
    """A hypothesis splits only on news. Otherwise repeated looks would drive out the reading that they are clutter."""
    _, _, _, sensor, landmarks, settings, is_textbook = scene
    mapped = look.standing * (1 - unmapped_share)
    as_landmark, as_unmapped, is_counted = log(mapped), log(1 - mapped), label.is_counted or look.is_steady
    by_chance = log(tau * landmarks.density * look.detection[0])
    fitting = sorted(
        (
            (-(log(innovation.determinant) + innovation.nis) / 2 - by_chance, landmark, innovation)
            for landmark, innovation in gated(belief, sensor, look.detection, landmarks, settings.gate)
            if landmark not in taken
        ),
        reverse=True,
    )
    is_ambiguous = len(fitting) > 1 and fitting[0][0] - fitting[1][0] < log(settings.ambiguity_ratio)
    is_sharp = bool(fitting) and fitting[0][2].determinant < SHARP * sensor.noise_determinant
    is_held = label.landmark is not None and not may_relabel
    is_open = label is UNSEEN or look.is_news or may_relabel

    if is_textbook:
        fitting = [] if is_ambiguous else fitting[:1]
    elif is_held or not is_open:
        fitting = fitting[:1] if is_held or is_sharp else []
    if is_sharp and label.landmark is None and not is_textbook:
        fitting = [one for one in fitting if one[0] + as_landmark > as_unmapped - 1]

    found = []
    if not fitting or not (is_textbook or is_sharp or label.landmark is not None):
        credit = as_unmapped
        if label.fit is not None:
            credit += (label.credit - as_unmapped) * exp(-look.age / MISFIT_TIME)
        found.append(Choice(Label(None, credit, label.fit, is_counted), None, is_ambiguous))
    for fit, landmark, innovation in fitting:
        if label.fit is not None:
            fit = label.fit if (is_held or is_sharp) and not may_relabel else min(fit, label.fit)
        elif is_sharp and len(fitting) == 1:
            fit = max(fit, as_unmapped - as_landmark)
        credit = max(fit + as_landmark, label.credit) if is_held else fit + as_landmark
        found.append(Choice(Label(landmark, credit, fit, is_counted), innovation, is_ambiguous))
    return found


def still_fits(
    belief: Belief, sensor: SensorModel, detection: Detection, landmark: int, landmarks: LandmarkMap, gate: float
) -> Innovation | None:
    """The innovation, if the landmark is in the gate and no other is near enough to compete."""
    distance, bearing = detection
    innovation = innovate(belief, sensor, landmarks.points[landmark], distance, bearing)
    if innovation is None or innovation.nis > gate:
        return None
    spread = innovation.range_variance + distance * distance * innovation.bearing_variance
    clearance = landmarks.clearances[landmark]
    # One that fitted about as well would lie within twice the present miss, plus a typical one.
    return innovation if 4.0 * (innovation.nis + 2.0) * spread < clearance * clearance else None
