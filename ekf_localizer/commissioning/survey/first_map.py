"""A first map, with each detection's landmark, from a drive whose vehicle is not yet known."""

from __future__ import annotations

import numpy as np

from ekf_localizer.commissioning.drive import Progress
from ekf_localizer.commissioning.least_squares import observability
from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.noise_fit import fit_noise
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise, by_kind
from ekf_localizer.commissioning.survey.exploration import Explorer
from ekf_localizer.commissioning.survey.histories import Histories
from ekf_localizer.commissioning.survey.mapping_filter import ODOMETRY_DOUBT
from ekf_localizer.commissioning.survey.revisits import join_revisits
from ekf_localizer.commissioning.survey.vetting import LeftOut, keep, vet
from ekf_localizer.commissioning.survey.visits import dead_reckoned, find_visits
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array, Pose, compose, inverse, placed

RICH_VIEW = 4  # detections a scan, in the median, from which a pattern settles each association at once
NOISE_FLOOR = Noise(0.02, 0.0, 0.02, 0.005, 0.005, 0.03, 0.03, 0.005)
# On the fitted noise. A single map cannot take back a wrong choice, so it needs the wider one.
SINGLE_MARGIN, BANK_MARGIN = 2.0, 1.5
LEARNING_KEYFRAMES = 1500
ODOMETRY_FACTORS = 0.5, 1.0, 2.0
ROUGHLY = 0.02  # m or rad, of the last step
# Without a map, range bias and the map's scale are hard to tell apart, so the given bias stays.
SURVEY_DOUBT = by_kind(0.2, 0.2, 0.2, 0.1, 0.01, 0.2, 0.2, 0.2, 0.05, 0.03)
START_STD = 1e-4, 1e-4, 1e-5


class FirstMapper:
    def __init__(self, keyframes: Keyframes, start: Pose, progress: Progress) -> None:
        self._keyframes, self._start, self._progress = keyframes, start, progress
        self.rival: Adjustment | None = None  # the next likeliest map, where there is one
        self.left_out: list[LeftOut] = []

    def run(self, given: Noise) -> Adjustment:
        self._progress('Learning the vehicle')
        in_view = np.bincount(self._keyframes.frames)
        return self._by_one_map(given) if np.median(in_view[in_view > 0]) >= RICH_VIEW else self._by_bank(given)

    def _by_one_map(self, given: Noise) -> Adjustment:
        """The vehicle is learnt from the beginning of the drive."""
        head, geometry, noise = self._keyframes.head(LEARNING_KEYFRAMES), self._keyframes.first_guess, given
        try:
            fit = self._explored(head, geometry, noise, ODOMETRY_DOUBT)
            vet(fit)
            geometry, noise = fit.geometry, fit_noise(fit)
        except UserError:  # too few landmarks
            if head is self._keyframes:
                raise
        return self._explored(self._keyframes, geometry, noise.scaled(SINGLE_MARGIN), ODOMETRY_DOUBT / 4)

    def _explored(self, keyframes: Keyframes, geometry: Geometry, noise: Noise, odometry_doubt: Array) -> Adjustment:
        noise = noise.at_least(NOISE_FLOOR)
        explorer = Explorer(keyframes, self._base(geometry), geometry, noise, odometry_doubt)
        poses, landmarks, labels = explorer.run(self._note_share)
        return self._adjusted(
            Adjustment(keyframes, poses, landmarks, labels, geometry, noise, self._start, START_STD, doubt=SURVEY_DOUBT)
        )

    def _by_bank(self, given: Noise) -> Adjustment:
        """The vehicle is learnt with each visit as its own landmark.

        So few looks tell little of the odometry's noise, so the bank is run under several values of it.
        """
        keyframes, geometry, noise = self._keyframes, self._keyframes.first_guess, given.at_least(NOISE_FLOOR)
        poses = dead_reckoned(keyframes, geometry)
        poses = np.column_stack([placed(self._start, poses[:, :2]), poses[:, 2] + self._start[2]])
        fit = self._from_names(poses, find_visits(keyframes, geometry, noise), geometry, noise)
        geometry, fitted = fit.geometry, fit_noise(fit)
        noise = fitted.scaled(BANK_MARGIN).at_least(NOISE_FLOOR)
        visits, tries = find_visits(keyframes, geometry, noise), []
        for factor in ODOMETRY_FACTORS:
            tried = fitted.scaled(factor)._replace(range_std=noise.range_std, bearing_std=noise.bearing_std)
            tried = tried.at_least(NOISE_FLOOR)
            histories = Histories(keyframes, visits, self._base(geometry), geometry, tried, ODOMETRY_DOUBT / 2)
            tries.append((histories.run(self._note_share), tried))
        tries.sort(key=lambda one: -one[0].log_likelihood)
        fit, rival = (self._from_names(history.poses, history.names, geometry, tried) for history, tried in tries[:2])
        for one in (fit, rival):
            join_revisits(one)
        self.rival, self.left_out = rival, vet(fit)
        return fit

    def _from_names(self, poses: Array, names: Array, geometry: Geometry, noise: Noise) -> Adjustment:
        places = centres(self._keyframes.places(poses, geometry), names)
        return self._adjusted(
            Adjustment(
                self._keyframes, poses, places, names, geometry, noise, self._start, START_STD, doubt=SURVEY_DOUBT
            )
        )

    def _adjusted(self, fit: Adjustment) -> Adjustment:
        keep(fit, fit.counts() > 0)
        fixed = observability.unexcited(fit.keyframes, fit.poses, np.ones(len(fit.poses), bool)) | {'range_bias'}
        fit.free_geometry = [name for name in fit.geometry.values if name not in fixed]
        fit.solve(settled=ROUGHLY)
        return fit

    def _base(self, geometry: Geometry) -> Pose:
        """Where base_link starts, so that the sensor starts where the given mount puts it."""
        return compose(compose(self._start, self._keyframes.given.lidars[0][:3]), inverse(geometry.lidars[0][:3]))

    def _note_share(self, share: float) -> None:
        self._progress(f'Exploring: {share:.0%}')


def centres(places: Array, labels: Array) -> Array:
    used, count = labels >= 0, max(labels.max(), 0) + 1
    sums = [np.bincount(labels[used], axis[used], count) for axis in (places.real, places.imag)]
    return np.column_stack(sums) / np.maximum(np.bincount(labels[used], minlength=count), 1)[:, None]
