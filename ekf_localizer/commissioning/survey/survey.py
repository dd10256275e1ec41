"""The survey: explore, refine, explore again knowing the vehicle, then vet and refine the landmarks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.drive import Drive, Progress
from ekf_localizer.commissioning.least_squares import observability
from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.correlation import variance_inflation
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.noise_fit import fit_noise
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise, by_kind
from ekf_localizer.commissioning.survey.exploration import SMALLEST_SPACING, Explorer
from ekf_localizer.commissioning.survey.map_extension import Changes, extend
from ekf_localizer.commissioning.survey.mapping_filter import ODOMETRY_DOUBT
from ekf_localizer.commissioning.survey.rare_landmarks import rare_landmarks
from ekf_localizer.commissioning.survey.vetting import objections
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import ORIGIN, Array, Pose, compose, inverse, wrap
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import initial_belief
from ekf_localizer.settings.localizer import LocalizerSettings

STAGES = 6
FEWEST_LANDMARKS = 3
EXPLORING_FLOOR = Noise(0.02, 0.0, 0.02, 0.005, 0.005, 0.03, 0.03, 0.005)
EXPLORING_MARGIN = 2.0  # on the fitted noise
RELABELLING_GATE = 25.0
# Without a map, range bias and the map's scale are hard to tell apart, so the given bias stays.
SURVEY_DOUBT = by_kind(0.2, 0.2, 0.2, 0.1, 0.01, 0.2, 0.2, 0.2, 0.05, 0.03)
START_STD = 1e-4, 1e-4, 1e-5
CORRELATION_MEMORY = 0.98


class Survey(NamedTuple):
    fit: Adjustment
    covariances: Array  # of each landmark; zero where it is pinned to an old map
    left_out: list[tuple[float, float, str]]
    changes: Changes | None


def survey(drive: Drive, settings: LocalizerSettings, old: LandmarkMap | None, progress: Progress) -> Survey:
    keyframes, given = Keyframes(drive, settings), initial_belief(settings.initial_pose)
    start = given.pose if given else ORIGIN
    progress('Exploring')
    fit = _explored(keyframes, start, keyframes.first_guess, Noise.of(settings), ODOMETRY_DOUBT)
    progress('Learning the vehicle')
    fit.noise = fit_noise(fit)
    progress('Exploring again')
    fit = _explored(keyframes, start, fit.geometry, fit.noise.scaled(EXPLORING_MARGIN), ODOMETRY_DOUBT / 4)

    progress('Refining')
    left_out = []
    for is_last in (False, True):
        _merge_duplicates(fit)
        _relabel(fit)
        if not is_last:
            _add_rare(fit)
        left_out += _vet(fit)
        if not is_last:
            fit.noise = fit_noise(fit).at_least(EXPLORING_FLOOR.scaled(0.3))
        fit.solve()
    progress('Measuring the uncertainty')
    changes = extend(fit, old, given is not None) if old else None
    covariances = np.zeros((len(fit.landmarks), 2, 2))
    covariances[fit.free_landmarks] = fit.covariances()[0] * _inflation(fit)
    return Survey(fit, covariances, left_out, changes)


def _explored(keyframes: Keyframes, start: Pose, geometry: Geometry, noise: Noise, odometry_doubt: Array) -> Adjustment:
    noise = noise.at_least(EXPLORING_FLOOR)
    base = compose(compose(start, keyframes.given.lidars[0][:3]), inverse(geometry.lidars[0][:3]))
    poses, landmarks, labels = Explorer(keyframes, base, geometry, noise, odometry_doubt).run()
    fit = Adjustment(keyframes, poses, landmarks, labels, geometry, noise, start, START_STD, doubt=SURVEY_DOUBT)
    _keep(fit, fit.counts() > 0)
    fixed = observability.unexcited(keyframes, poses, np.ones(len(poses), bool)) | {'range_bias'}
    fit.free_geometry = [name for name in geometry.values if name not in fixed]
    fit.solve()
    _vet(fit)
    return fit


def _keep(fit: Adjustment, is_kept: Array) -> None:
    if is_kept.sum() < FEWEST_LANDMARKS:
        raise UserError(
            f'the drive shows only {is_kept.sum()} landmarks that stand still and are seen for a while, and a map '
            f'needs {FEWEST_LANDMARKS}. Drive past more of them, more slowly, or check the detector parameters.'
        )
    fit.labels = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)[fit.labels]
    fit.landmarks, fit.free_landmarks = fit.landmarks[is_kept], np.arange(is_kept.sum())


def _vet(fit: Adjustment) -> list[tuple[float, float, str]]:
    found = objections(fit)
    left_out = [
        (float(fit.landmarks[mark, 0]), float(fit.landmarks[mark, 1]), reason) for mark, reason in found.items()
    ]
    _keep(fit, ~np.isin(np.arange(len(fit.landmarks)), list(found)))
    return left_out


def _add_rare(fit: Adjustment) -> None:
    places = fit.keyframes.places(fit.poses, fit.geometry)
    for looks in rare_landmarks(fit):
        fit.labels[looks] = len(fit.landmarks)
        fit.landmarks = np.vstack([fit.landmarks, (places[looks].mean().real, places[looks].mean().imag)])


def _merge_duplicates(fit: Adjustment) -> None:
    """Two landmarks close together that are hardly ever seen in one scan are one."""
    places, is_kept = fit.landmarks @ [1, 1j], np.ones(len(fit.landmarks), bool)
    for first, second in np.argwhere(np.triu(abs(places - places[:, None]) < 2 * SMALLEST_SPACING, 1)).tolist():
        frames = [fit.keyframes.frames[fit.labels == mark] for mark in (first, second)]
        if is_kept[first] and is_kept[second] and len(np.intersect1d(*frames)) <= 0.05 * min(map(len, frames)):
            fit.landmarks[first] = np.average(
                fit.landmarks[[first, second]], axis=0, weights=[len(own) + 1 for own in frames]
            )
            fit.labels[fit.labels == second], is_kept[second] = first, False
    _keep(fit, is_kept)


def _errors(fit: Adjustment, labels: Array) -> Array:
    """Of each detection's range and bearing, in standard deviations, were it of these landmarks."""
    keyframes = fit.keyframes
    origins = keyframes.sensor_places(fit.poses, fit.geometry)[keyframes.frames]
    seen, mapped = keyframes.places(fit.poses, fit.geometry) - origins, fit.landmarks[labels] @ [1, 1j] - origins
    return np.array(
        [
            (abs(seen) - abs(mapped)) / fit.noise.range_std,
            wrap(np.angle(seen) - np.angle(mapped)) / fit.noise.bearing_std,
        ]
    )


def _relabel(fit: Adjustment) -> None:
    """Now that the poses are known, the looks from before a landmark was mapped can be used as well."""
    places = fit.keyframes.places(fit.poses, fit.geometry)
    nearest = LandmarkMap([''] * len(fit.landmarks), fit.landmarks).nearest(
        np.column_stack([places.real, places.imag])
    )[1][:, 0]
    misfit = (_errors(fit, nearest) ** 2).sum(axis=0)
    order = np.argsort(misfit)
    best_in_scan = order[np.unique((fit.keyframes.frames * len(fit.landmarks) + nearest)[order], return_index=True)[1]]
    chosen = best_in_scan[(misfit[best_in_scan] < RELABELLING_GATE) | (nearest == fit.labels)[best_in_scan]]
    fit.labels = np.full(len(places), -1)
    fit.labels[chosen] = nearest[chosen]


def _inflation(fit: Adjustment) -> float:
    used = fit.labels >= 0
    return (
        math.prod(
            variance_inflation(errors[used], fit.labels[used], CORRELATION_MEMORY)
            for errors in _errors(fit, fit.labels)
        )
        ** 0.5
    )
