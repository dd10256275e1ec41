"""The survey: make a first map, close its loops, then vet and refine the landmarks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.drive import Drive, Progress
from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.correlation import variance_inflation
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.noise_fit import fit_noise
from ekf_localizer.commissioning.least_squares.vehicle_model import Noise
from ekf_localizer.commissioning.survey.doubts import Doubt, doubts
from ekf_localizer.commissioning.survey.first_map import LEARNING_KEYFRAMES, NOISE_FLOOR, ROUGHLY, FirstMapper
from ekf_localizer.commissioning.survey.map_extension import Changes, extend
from ekf_localizer.commissioning.survey.neighbours import split_neighbours
from ekf_localizer.commissioning.survey.rare_landmarks import rare_landmarks
from ekf_localizer.commissioning.survey.revisits import join_revisits
from ekf_localizer.commissioning.survey.vetting import GATE, LeftOut, look_errors, vet
from ekf_localizer.estimation.geometry import ORIGIN, Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import initial_belief
from ekf_localizer.settings.localizer import LocalizerSettings

STAGES = 6
FINELY = 0.002  # m or rad, of the last step
CORRELATION_MEMORY = 0.98


class Survey(NamedTuple):
    fit: Adjustment
    covariances: Array  # of each landmark; zero where it is pinned to an old map
    left_out: list[LeftOut]
    changes: Changes | None
    doubts: list[Doubt]

    def place_of(self, doubt: Doubt) -> tuple[float, float]:
        x, y = self.fit.landmarks[doubt.marks].mean(axis=0).tolist()
        return x, y


def survey(drive: Drive, settings: LocalizerSettings, old: LandmarkMap | None, progress: Progress) -> Survey:
    given = initial_belief(settings.initial_pose)
    mapper = FirstMapper(Keyframes(drive, settings), given.pose if given else ORIGIN, progress)
    fit = mapper.run(Noise.of(settings))
    progress('Closing loops')
    join_revisits(fit)
    fit.solve(settled=ROUGHLY)

    progress('Refining')
    _relabel(fit)
    split_neighbours(fit)
    _add_rare(fit)
    left_out = mapper.left_out + vet(fit)
    fit.noise = fit_noise(fit, LEARNING_KEYFRAMES).at_least(NOISE_FLOOR.scaled(0.3))
    fit.solve(settled=ROUGHLY)
    join_revisits(fit)
    _relabel(fit)
    left_out += vet(fit)
    fit.solve(settled=FINELY)
    progress('Measuring the uncertainty')
    unsettled = doubts(fit, mapper.rival)
    changes = extend(fit, old, given is not None) if old else None
    covariances = np.zeros((len(fit.landmarks), 2, 2))
    covariances[fit.free_landmarks] = fit.covariances()[0] * _inflation(fit)
    return Survey(fit, covariances, left_out, changes, unsettled)


def _add_rare(fit: Adjustment) -> None:
    places = fit.keyframes.places(fit.poses, fit.geometry)
    for looks in rare_landmarks(fit):
        fit.labels[looks] = len(fit.landmarks)
        fit.landmarks = np.vstack([fit.landmarks, (places[looks].mean().real, places[looks].mean().imag)])


def _relabel(fit: Adjustment) -> None:
    """Now that the poses are known, the looks from before a landmark was mapped can be used as well."""
    places = fit.keyframes.places(fit.poses, fit.geometry)
    nearest = LandmarkMap([''] * len(fit.landmarks), fit.landmarks).nearest(
        np.column_stack([places.real, places.imag])
    )[1][:, 0]
    misfit = (look_errors(fit, nearest) ** 2).sum(axis=0)
    order = np.argsort(misfit)
    best_in_scan = order[np.unique((fit.keyframes.frames * len(fit.landmarks) + nearest)[order], return_index=True)[1]]
    chosen = best_in_scan[(misfit[best_in_scan] < GATE) | (nearest == fit.labels)[best_in_scan]]
    fit.labels = np.full(len(places), -1)
    fit.labels[chosen] = nearest[chosen]


def _inflation(fit: Adjustment) -> float:
    used = fit.labels >= 0
    return (
        math.prod(
            variance_inflation(errors[used], fit.labels[used], CORRELATION_MEMORY)
            for errors in look_errors(fit, fit.labels)
        )
        ** 0.5
    )
