"""A truth that may be in another frame than the map, and of another point on the vehicle than base_link."""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import ORIGIN, Array, Pose, placed
from ekf_localizer.results.truth import PoseErrors, last_pass, pose_errors, rms

NO_SHARED_TIMES = 'The truth shares no times with the poses. Its t must be header time in seconds.'
TOO_FEW_TO_ALIGN = 'The truth has so few rows that --align hides much of the error. Give a longer one.'
FEWEST_TO_ALIGN = 10
MOST_OF_THE_ERROR = 0.5
NOTICEABLE = 0.05  # m of RMSE


class Comparison(NamedTuple):
    truth: Array  # of base_link, in the map's frame
    errors: PoseErrors | None
    figures: dict[str, Any]
    warnings: list[str]


class Reference(NamedTuple):
    rows: Array  # t, x, y, yaw
    offset: complex = 0j  # of the truth's point on the vehicle
    aligns: bool = False

    def compare(self, poses: Array) -> Comparison:
        """`poses` is as for pose_errors."""
        poses = last_pass(poses)
        if not (plain := pose_errors(poses, self.rows)):
            return Comparison(self.rows, None, {}, [NO_SHARED_TIMES])
        shift = self._alignment(poses, self.rows[np.isin(self.rows[:, 0], plain.t)])
        truth, aligned_truth = (self._moved(poses, one) for one in (ORIGIN, shift))
        errors, aligned = (pose_errors(poses, one) or plain for one in (truth, aligned_truth))
        if self.aligns:
            remarks = [TOO_FEW_TO_ALIGN] * (len(plain.t) < FEWEST_TO_ALIGN)
            return Comparison(aligned_truth, aligned, aligned.summary() | {'alignment': list(shift)}, remarks)
        if rms(errors.distance) < NOTICEABLE or rms(aligned.distance) > MOST_OF_THE_ERROR * rms(errors.distance):
            return Comparison(truth, errors, errors.summary(), [])
        hint = (
            'Most of the error is one shift and turn of the whole path: without it the RMSE is '
            f'{rms(aligned.distance):.3f} m, not {rms(errors.distance):.3f} m. If the truth is in another frame '
            'than the map, as it is for a surveyed map, add --align.'
        )
        return Comparison(truth, errors, errors.summary(), [hint])

    def _alignment(self, poses: Array, covered: Array) -> Pose:
        """The rigid motion that lays the truth on the path with the least squared error."""
        t, truth = covered[:, 0], covered[:, 1:3] @ [1, 1j]
        path = np.interp(t, poses[:, 0], poses[:, 1:3] @ [1, 1j]) + self._arms(poses, t)
        turn = cmath.phase(np.vdot(truth - truth.mean(), path - path.mean()))
        shift = complex(path.mean() - truth.mean() * cmath.rect(1.0, turn))
        return shift.real, shift.imag, math.remainder(turn, math.tau)

    def _arms(self, poses: Array, t: Array) -> Array:
        """By the estimated heading, since many truths have none."""
        return self.offset * np.exp(1j * np.interp(t, poses[:, 0], np.unwrap(poses[:, 3])))

    def _moved(self, poses: Array, shift: Pose) -> Array:
        t = self.rows[:, 0]
        places = placed(shift, self.rows[:, 1:3]) - self._arms(poses, t)[:, None].view(float)
        return np.column_stack([t, places, self.rows[:, 3] + shift[2]])
