"""Landmarks that stand so close together that they were mapped as one."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ekf_localizer.commissioning.least_squares.adjustment import Adjustment
from ekf_localizer.commissioning.survey.vetting import FEWEST_LOOKS, GHOST_DISTANCE
from ekf_localizer.estimation.geometry import Array

TOGETHER = 0.25  # of a landmark's looks, at which a second detection lies beside it
NEAREST = 0.3  # m; closer detections may be pieces of one thing
STEADY = 0.4  # the length of the mean direction from one to the other; n looks at clutter give about 1 / √n


def split_neighbours(fit: Adjustment) -> None:
    """One thing gives one detection a scan. So two that come side by side, again and again, are two things."""
    frames, places = fit.keyframes.frames, fit.keyframes.places(fit.poses, fit.geometry)
    loose, count = (fit.labels < 0).nonzero()[0], len(fit.landmarks)
    distances, marks = cKDTree(fit.landmarks).query(places[loose, None].view(float))
    loose, marks = loose[distances < GHOST_DISTANCE], marks[distances < GHOST_DISTANCE]
    is_crowded = np.bincount(marks, minlength=count) >= np.maximum(TOGETHER * fit.counts(), FEWEST_LOOKS)
    for mark in is_crowded.nonzero()[0].tolist():
        own, others = (fit.labels == mark).nonzero()[0], loose[marks == mark]
        _, first, second = np.intersect1d(frames[own], frames[others], return_indices=True)
        if len(first) >= max(TOGETHER * len(own), FEWEST_LOOKS) and (
            axis := _steady_axis(places[others[second]] - places[own[first]])
        ):
            middle = (places[others[second]] + places[own[first]]).mean() / 2
            looks = np.append(own, others)
            is_beyond = ((places[looks] - middle) / axis).real > 0
            fit.labels[looks] = np.where(is_beyond, len(fit.landmarks), mark)
            near, far = (places[looks[side]].mean(keepdims=True).view(float) for side in (~is_beyond, is_beyond))
            fit.landmarks = np.vstack([fit.landmarks, far])
            fit.landmarks[mark] = near
    fit.free_landmarks = np.arange(len(fit.landmarks))


def _steady_axis(steps: Array) -> complex | None:
    """Either of the two may have been taken for the landmark, so a step and its opposite count alike."""
    doubled = complex((steps**2).mean())
    is_steady = abs(doubled) > max(NEAREST**2, max(STEADY, 2 / len(steps) ** 0.5) * (abs(steps) ** 2).mean())
    return doubled**0.5 if is_steady else None
