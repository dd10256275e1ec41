"""The smoothed trajectory: each estimate improved by everything that was measured after it."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.drive import Drive, localized
from ekf_localizer.estimation.geometry import wrap
from ekf_localizer.estimation.smoother import smooth
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import Localizer, widened
from ekf_localizer.localization.measurements import LOST, Estimate, ScanResult
from ekf_localizer.localization.pose_filter import Belief, belief_from, covariance_of
from ekf_localizer.settings.localizer import LocalizerSettings, SystematicSettings


class Step(NamedTuple):
    """An update, or an estimate that is wanted."""

    stretch: int  # nothing carries back over a relocation or a new initial pose
    belief: Belief
    prior: Belief | None  # of an update
    estimate: Estimate | None


def smoothed_estimates(drive: Drive, settings: LocalizerSettings, landmarks: LandmarkMap) -> list[Estimate]:
    steps: list[Step] = []

    def note_scan(scan: ScanResult) -> None:
        if scan.matches and scan.posterior and (state := localizer.state):
            steps.append(Step(state.jumps, scan.posterior, scan.prior, None))

    localizer = Localizer(dataclasses.replace(settings, systematic=SystematicSettings()), landmarks, note_scan)
    for estimate in localized(drive, localizer):
        if (state := localizer.state) and (present := state.present()):
            steps.append(Step(state.jumps, present.belief, None, estimate))
    return [widened(estimate, settings.systematic) for estimate in reversed(smooth_backwards(steps))]


def smooth_backwards(steps: list[Step]) -> list[Estimate]:
    estimates: list[Estimate] = []
    later = None  # of the next update: its stretch, its prior's place, and what `smooth` needs
    for stretch, belief, prior, estimate in reversed(steps):
        x, P = np.array(belief.pose), covariance_of(belief)
        is_lost = estimate is not None and estimate.status == LOST
        if later is not None and later[0] == stretch and not is_lost:
            # The Jacobians of any number of predictions multiply to this, by the displacement alone.
            dx, dy = later[1] - x[:2]
            x, P = smooth(x, P, np.array([[1, 0, -dy], [0, 1, dx], [0, 0, 1]]), *later[2])
        if estimate is not None:
            doubt = covariance_of(estimate.belief) - covariance_of(belief)  # about the hypothesis as a whole
            estimates.append(estimate._replace(belief=belief_from(x, P + doubt)))
        elif prior is not None:
            shift, prior_P = x - prior.pose, covariance_of(prior)
            shift[2] = wrap(shift[2])
            later = stretch, np.array(prior.position), (np.linalg.pinv(prior_P, hermitian=True), shift, P - prior_P)
    return estimates
