"""Whether an outline really moves. Its middle also slides when a wall or a parked car is uncovered bit by bit."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.tracking.frames import RadarFrame

BELIEF_TIME = 1.0  # s for which a velocity is believed after the last proof
PROOF, MOST_VOTES = 3, 6
SIZE_TOLERANCE, SIZE_TOLERANCE_SHARE = 0.25, 0.05  # m, and of the size
DOPPLER_SIGNIFICANCE = 4.0  # standard deviations


def is_believed(records: Array, now: float) -> Array:
    return now - records['seen_moving'] < BELIEF_TIME


def note_outlines(records: Array, rows: Array, stamp: float, sizes: Array, has_moved: Array) -> None:
    """A mover enters free space frame after frame, and keeps its size as it does."""
    is_rigid = abs(sizes - records['last_size'][rows]) < SIZE_TOLERANCE + SIZE_TOLERANCE_SHARE * sizes
    votes = np.clip(records['motion_votes'][rows] + np.where(has_moved & is_rigid, 1, -2), 0, MOST_VOTES)
    before = records['seen_moving'][rows]
    # A track that only the radar has followed so far keeps its velocity for now.
    before = np.where(before < math.inf, before, np.where(records['id'][rows] > 0, stamp, -math.inf))
    is_proven = has_moved & (votes >= np.where(stamp - before < BELIEF_TIME, PROOF - 1, PROOF))
    records['seen_moving'][rows] = np.where(is_proven, stamp, before)
    records['motion_votes'][rows], records['last_size'][rows] = votes, sizes


def is_adrift(records: Array, now: float) -> Array:
    """An outline that never proved to move and is now unseen: the velocity from its sliding would carry it off."""
    return (records['id'] > 0) & (records['misses'] == 1) & (records['motion_votes'] == 0) & ~is_believed(records, now)


def note_doppler(records: Array, rows: Array, frame: RadarFrame, detections: Array) -> None:
    if (records['seen_moving'] < math.inf).any():
        noise = math.sqrt(frame.R[2, 2] + frame.R[1, 1] * (frame.origin[2:] ** 2).sum())
        moving = rows[abs(frame.ground_rates[detections]) > DOPPLER_SIGNIFICANCE * noise]
        records['seen_moving'][moving] = np.maximum(records['seen_moving'][moving], frame.stamp)
