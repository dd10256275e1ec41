"""Calibration: label the detections, fit the geometry and the noise, and repeat until the labels hold."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ekf_localizer.commissioning.calibration.acceptance import HeldOut, first_that_holds, objection
from ekf_localizer.commissioning.calibration.calibrated_settings import (
    Lidars,
    calibrated_settings,
    corrected_drive,
    with_noise,
    with_systematic_doubt,
)
from ekf_localizer.commissioning.calibration.labelling import Labelling, follow
from ekf_localizer.commissioning.calibration.trial import Trial, run_trial
from ekf_localizer.commissioning.drive import Drive, HeardLidar, Progress
from ekf_localizer.commissioning.least_squares import observability
from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.correlation import variance_inflation
from ekf_localizer.commissioning.least_squares.keyframes import FEWEST_DETECTIONS, Keyframes
from ekf_localizer.commissioning.least_squares.noise_fit import fit_noise
from ekf_localizer.commissioning.least_squares.vehicle_model import Noise, kind_of
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import initial_belief
from ekf_localizer.localization.measurements import STATUSES, TRACKING
from ekf_localizer.localization.pose_filter import Belief, belief_at
from ekf_localizer.settings.localizer import LocalizerSettings

STAGES = 8  # at most
# Tried after the owner's own values, each as a floor under them.
LOOSER = (Noise(0.1, 0.03, 0.05, 0.03, 0.03, 0.15, 0.1, 0.02), Noise(0.3, 0.1, 0.2, 0.1, 0.1, 0.3, 0.25, 0.05))
GOOD_SHARE = 0.95
LEAST_SHARE = 0.25
MOST_ROUNDS = 4
SETTLED_SHARE = 0.01  # of the labels that may still change
LOST_LABELS = 0.003
LABELLING_MARGINS = 1.5, 2.5  # on the fitted noise
FINAL_MARGINS = 1.3, 1.8, 2.5, 1.0  # by preference: another day's errors will be somewhat larger
SIGNIFICANT = 3.0  # standard deviations from the given value; among a dozen values, chance often gives two
START_DOUBT = 0.3, 0.15  # m and rad: the start was given for a mount that may be wrong
CLEAR_GAIN = 50.0, 0.01  # χ², and of the whole
HELD_OUT_PARTS = 4


class Calibration(NamedTuple):
    given: LocalizerSettings  # with the mounts spelt out
    settings: LocalizerSettings
    parameters: dict[str, str]  # by the name of each geometry value
    stds: dict[str, float]  # of those that were fitted
    noise_inflation: float | None  # None where the given noise does better
    objection: str | None  # to the whole fit, if the given parameters stay
    held_out: HeldOut
    before: Trial
    after: Trial  # under a second fit, which left the held-out part out


def calibrate(
    drive: Drive,
    settings: LocalizerSettings,
    heard: Mapping[int, HeardLidar],
    landmarks: LandmarkMap,
    progress: Progress,
) -> Calibration:
    keyframes = Keyframes(drive, settings)
    progress('Trying the given parameters')
    before = run_trial(drive, settings, landmarks)
    starts = _starts(drive, keyframes, settings, landmarks, before)
    start, noise, labelling = _first_labelling(keyframes, landmarks, starts, Noise.of(settings), progress)
    first_pose, unknown = tuple(labelling.poses[0].tolist()), (1e3, 1e3, 10.0)
    fit = Adjustment(
        keyframes,
        labelling.poses,
        landmarks.positions,
        labelling.labels,
        keyframes.first_guess,
        noise,
        first_pose,
        unknown,
    )
    lidars, reversed_sweeps = Lidars(settings, heard, keyframes), set[int]()
    for round_number in range(MOST_ROUNDS):
        progress('Fitting')
        previous, labelling = labelling, _relabelled(fit, landmarks, start, labelling) if round_number else labelling
        _refuse_if_unmatched(labelling)
        fit.poses, fit.labels = labelling.poses, labelling.labels
        stds = _fit(fit, np.ones(len(keyframes), bool))
        if not round_number and (reversed_sweeps := _reverse_sweeps(fit)):
            stds = _fit(fit, np.ones(len(keyframes), bool))
        if round_number and np.mean(previous.labels != labelling.labels) < SETTLED_SHARE:
            break

    spelt_out = lidars.spelt_out(settings, reversed_sweeps)

    def fitted(source: Adjustment, inflation: float | None) -> LocalizerSettings:
        values = calibrated_settings(
            spelt_out, lidars, source, {name: SIGNIFICANT * stds[name] for name in source.free_geometry}
        )
        values = with_systematic_doubt(values, source, stds)
        return with_noise(values, source.noise.scaled(inflation)) if inflation else values

    progress('Allowing for correlated errors')
    trial = run_trial(corrected_drive(drive, fit, reversed_sweeps), fitted(fit, LABELLING_MARGINS[0]), landmarks)
    correlation = math.sqrt(_inflation(trial))
    stds = _keep_clear_changes(fit, stds, correlation)

    progress('Fitting again without a quarter, to test on it')
    first, last = _held_out(keyframes)
    held_out = HeldOut(keyframes.odometry.epoch + first, keyframes.odometry.epoch + last)
    is_fitted = (keyframes.times < first) | (keyframes.times >= last)
    partial = dataclasses.replace(fit, labels=np.where(is_fitted[keyframes.frames], fit.labels, -1))
    _solve_as_the_node_would(partial)
    partial.noise = fit_noise(partial)
    corrected, trials = corrected_drive(drive, partial, reversed_sweeps), {}
    for number, inflation in enumerate([*(correlation * margin for margin in FINAL_MARGINS), None]):
        progress(f'Trying the fitted parameters: {number + 1} of {len(FINAL_MARGINS) + 1}')
        trials[inflation] = run_trial(corrected, fitted(partial, inflation), landmarks)
    objections = {inflation: objection(before, trial, held_out) for inflation, trial in trials.items()}
    gains = {inflation: trial for inflation, trial in trials.items() if not objections[inflation]}
    if not gains and not len(before.poses):
        raise UserError('the localizer cannot find its own pose on this map. Set initial_pose.')
    inflation = first_that_holds(gains, fit) if gains else None
    given = lidars.spelt_out(settings)
    return Calibration(
        given,
        fitted(fit, inflation) if gains else settings,
        {name: lidars.parameter_of(name) for name in fit.geometry.values},
        {name: std * correlation for name, std in stds.items()},
        inflation,
        objections[inflation],
        held_out,
        before,
        trials[inflation],
    )


def _keep_clear_changes(fit: Adjustment, stds: dict[str, float], correlation: float) -> dict[str, float]:
    """Puts back each given value that the drive leaves vague, or does not contradict. Returns the determined ones."""
    given = fit.keyframes.given.values
    vague = observability.too_vague({name: std * math.sqrt(correlation) for name, std in stds.items()})
    same = {name for name, std in stds.items() if abs(fit.geometry.values[name] - given[name]) < SIGNIFICANT * std}
    fit.geometry = fit.geometry.with_values({name: given[name] for name in vague | same})
    fit.free_geometry = [name for name in stds if name not in vague | same]
    _solve_as_the_node_would(fit)
    return {name: std for name, std in stds.items() if name not in vague}


def _reverse_sweeps(fit: Adjustment) -> set[int]:
    """Turns round the order in time of each LiDAR's beams, where that fits clearly better. Returns those LiDARs."""
    found = set()
    for lidar in range(len(fit.geometry.lidars)):
        if keyframes := fit.keyframes.with_reversed_sweep(lidar):
            other, misfit = dataclasses.replace(fit, keyframes=keyframes), fit.misfit()
            other.solve()
            if other.misfit() < misfit - max(CLEAR_GAIN[0], CLEAR_GAIN[1] * misfit):
                fit.keyframes, fit.poses, fit.geometry = keyframes, other.poses, other.geometry
                found.add(lidar)
    return found


def _relabelled(fit: Adjustment, landmarks: LandmarkMap, start: tuple[int, Belief], previous: Labelling) -> Labelling:
    """Losing the looks that fit worst would tighten the noise, and so lose more: widen it until they stay."""
    for margin in LABELLING_MARGINS:
        labelling = follow(fit.keyframes, landmarks, *start, fit.geometry, fit.noise.scaled(margin))
        if labelling.share > previous.share - LOST_LABELS:
            break
    return labelling


def _starts(
    drive: Drive, keyframes: Keyframes, settings: LocalizerSettings, landmarks: LandmarkMap, trial: Trial
) -> list[tuple[int, Belief]]:
    """Keyframes with a known pose: the given start, and the first that the localizer is sure of."""
    starts, given = [], initial_belief(settings.initial_pose)
    if given is not None:
        xy_std, yaw_std = (
            math.hypot(math.sqrt(variance), doubt) for variance, doubt in zip((given.var_x, given.var_yaw), START_DOUBT)
        )
        starts.append((0, belief_at(given.pose, xy_std, yaw_std)))
    for floor in (None, *LOOSER):
        if floor is not None:
            trial = run_trial(drive, with_noise(settings, Noise.of(settings).at_least(floor)), landmarks)
        sure = trial.poses[trial.poses[:, 10] == STATUSES.index(TRACKING)]
        if len(sure):
            frame = min(
                int(np.searchsorted(keyframes.times, sure[0, 0] - keyframes.odometry.epoch)), len(keyframes) - 1
            )
            is_news = given is None or frame > 10
            return starts + [(frame, belief_at(tuple(sure[0, 1:4].tolist()), *START_DOUBT))] * is_news
    if not starts:
        raise UserError(
            'the vehicle could not be found on the map. Set initial_pose, and check that the map is of this site.'
        )
    return starts


def _first_labelling(
    keyframes: Keyframes, landmarks: LandmarkMap, starts: list[tuple[int, Belief]], given: Noise, progress: Progress
) -> tuple[tuple[int, Belief], Noise, Labelling]:
    tried = []
    for noise in (given.at_least(LOOSER[0].scaled(0.1)), *(given.at_least(floor) for floor in LOOSER)):
        progress('Matching detections to the map')
        for start in starts:
            tried.append((start, noise, follow(keyframes, landmarks, *start, keyframes.first_guess, noise)))
            if tried[-1][2].share > GOOD_SHARE:
                return tried[-1]
    return max(tried, key=lambda attempt: attempt[2].log_likelihood)


def _held_out(keyframes: Keyframes) -> tuple[float, float]:
    """A quarter with its fair share of the turning: it should test the mount, but not take the only curves."""
    edges = np.linspace(0, keyframes.times[-1] + 1e-6, HELD_OUT_PARTS + 1)
    turns = abs(keyframes.legs(keyframes.first_guess)[:, 2])
    turning = np.histogram(keyframes.times[:-1], edges, weights=turns)[0]
    seen = np.histogram(keyframes.times[keyframes.frames], edges)[0]
    part = min(range(1, HELD_OUT_PARTS), key=lambda part: (seen[part] == 0, abs(turning[part] - turning.mean())))
    return float(edges[part]), float(edges[part + 1])


def _refuse_if_unmatched(labelling: Labelling) -> None:
    labels = labelling.labels
    matched = labels[labels >= 0]
    if labelling.share < LEAST_SHARE or len(matched) < FEWEST_DETECTIONS // 2:
        raise UserError(
            f'only {labelling.share:.0%} of the {len(labels):,} detections match the map. Check that the map is of '
            'this site, check initial_pose and the detector parameters, or record a drive with more landmarks in view.'
        )
    if len(set(matched.tolist())) < 2:
        raise UserError('only one landmark is seen, which cannot fix a pose. Record a drive that passes three or more.')


def _fit(fit: Adjustment, is_fitted: Array) -> dict[str, float]:
    """Returns the standard deviation of each geometry value that the drive determines. The others stay as given."""

    def solve_without(undetermined: set[str]) -> None:
        fit.geometry = fit.geometry.with_values({name: fit.keyframes.given.values[name] for name in undetermined})
        fit.free_geometry = [name for name in fit.geometry.values if name not in undetermined]
        fit.solve()

    smoothed = dataclasses.replace(fit, free_geometry=())
    smoothed.solve()
    undetermined = observability.unexcited(fit.keyframes, smoothed.poses, is_fitted)
    solve_without(undetermined)
    fit.noise = fit_noise(fit)
    solve_without(undetermined | observability.too_vague(fit.covariances()[1]))
    stds = fit.covariances()[1]
    if 'yaw_rate_lag' in stds and not fit.keyframes.odometry.has_gyro:
        # The wheels' yaw rate shares its stamp with the speed, so its own lag cannot be set. It was fitted only to
        # keep it out of the LiDAR's offset: a car's steering leads its turning.
        del stds['yaw_rate_lag']
        fit.geometry, fit.free_geometry = fit.geometry._replace(yaw_rate_lag=0.0), list(stds)
        _solve_as_the_node_would(fit)
        fit.noise = fit_noise(fit)
    return stds


def _solve_as_the_node_would(fit: Adjustment) -> None:
    """Without a gyro the yaw rate's lag cannot be set. The LiDARs' time offsets must not take it up, so they stay."""
    free, has_gyro = fit.free_geometry, fit.keyframes.odometry.has_gyro
    fit.free_geometry = [name for name in free if has_gyro or kind_of(name) != 'time_offset']
    fit.solve()
    fit.free_geometry = free


def _inflation(trial: Trial) -> float:
    """The factor by which a filter that takes the errors to be independent underrates its own variance."""
    rows, memory = trial.innovations, trial.scans[np.isfinite(trial.scans[:, 2]), 2]
    if not len(memory):
        return 1.0
    return max(
        variance_inflation(
            rows[f'{name}_error'] / np.sqrt(rows[f'{name}_variance']), rows['landmark'], float(np.median(memory))
        )
        for name in ('range', 'bearing')
    )
