"""Visits: unbroken runs of looks at one thing. They are found by dead reckoning alone, so no map can mislead them."""

from __future__ import annotations

import numpy as np

from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise
from ekf_localizer.estimation.geometry import Array

LONGEST_GAP = 1.5  # s
GATE = 12.0
FEWEST_LOOKS = 3


def dead_reckoned(keyframes: Keyframes, geometry: Geometry) -> Array:
    places, headings = keyframes.odometry.poses(keyframes.true_times(geometry), geometry)
    return np.column_stack([places.real, places.imag, headings])


def find_visits(keyframes: Keyframes, geometry: Geometry, noise: Noise) -> Array:
    """Each detection's visit, or -1. Visits are numbered in the order in which they begin."""
    poses = dead_reckoned(keyframes, geometry)
    places, sensors = keyframes.places(poses, geometry), keyframes.sensor_places(poses, geometry)
    gathered = np.vstack([np.zeros(3), keyframes.leg_variances(geometry, noise).cumsum(axis=0)])
    first_looks, latest = np.arange(len(places)), np.zeros(0, int)  # of each detection's visit; of each open visit
    for frame in np.unique(keyframes.frames).tolist():
        looks = np.arange(keyframes.starts[frame], keyframes.starts[frame + 1])
        latest = latest[keyframes.times[frame] - keyframes.times[keyframes.frames[latest]] <= LONGEST_GAP]
        if len(latest):
            expected, seen = places[latest, None] - sensors[frame], places[looks] - sensors[frame]
            along, _, yaw = (gathered[frame] - gathered[keyframes.frames[latest]]).T[..., None]
            misfit = (abs(seen) - abs(expected)) ** 2 / (2 * noise.range_std**2 + along)
            misfit += np.angle(seen * expected.conj()) ** 2 / (
                2 * noise.bearing_std**2 + yaw + along / (abs(expected) ** 2 + 1e-6)
            )
            nearest, rows = misfit.argmin(axis=1), np.arange(len(latest))
            goes_on = (misfit.argmin(axis=0)[nearest] == rows) & (misfit[rows, nearest] < GATE)
            first_looks[looks[nearest[goes_on]]] = first_looks[latest[goes_on]]
            latest = latest[~goes_on]
        latest = np.concatenate([latest, looks])
    _, visits, counts = np.unique(first_looks, return_inverse=True, return_counts=True)
    is_kept = counts >= FEWEST_LOOKS
    return np.where(is_kept, is_kept.cumsum() - 1, -1)[visits]
