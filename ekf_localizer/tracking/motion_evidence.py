"""The chance that an outline really moves, as log-odds. What is seen of a wall or a hedge slides too."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.changes import STAYING_TIME
from ekf_localizer.perception.outlines import Outlines

UNKNOWN, BELIEVED, PROVEN = -1.0, 0.5, 1.5  # of a new outline; to publish its velocity; to call it moving
LEAST, MOST = -2.0, 6.0
CHANGE, TRAVEL, NO_CHANGE, NO_NEWS = 1.2, 0.8, -0.8, -0.15  # in a tenth of a second
RESIZED_WITH_CHANGE, RESIZED = 0.4, -0.5  # likewise, for an outline that is not rigid
CHANGED_SHARE, STAYED_SHARE = 0.15, 0.6  # of an outline's points
SLENDEREST = 0.25  # of a mover's length that its width is
RADIAL, NARROWEST_FACE = 0.9, 0.8  # a cosine, and m
TRAVEL_SPEED = 0.7  # m/s
SIZE_TOLERANCE, WALKER_SIZE = (0.25, 0.05), 1.0  # m and of the size; m
DOPPLER_SIGNIFICANCE = 2.0  # standard deviations, beyond which a range rate speaks for motion
DOPPLER_CHANGE = 2.0  # at most, from one return
SIGNIFICANCE, OUTLINE_SIGNIFICANCE = 2.0, 1.0  # of speed² over the velocity's variance
SLIP = 0.04  # of the vehicle's speed, at which its odometry makes standing things drift


def is_believed(records: Array) -> Array:
    """The velocity of a detector's object or a radar's is taken at its word."""
    return (records['motion'] >= BELIEVED) | (records['has_outline'] == 0)


def is_moving(records: Array, speeds: Array, variances: Array, least_speed: float, sensor_speed: float) -> Array:
    """A detector needs no proof. A radar does: its standing returns wander sideways, from post to post."""
    has_outline = records['has_outline'] > 0
    is_detected = np.isfinite(records['seen_by_lidar']) & ~has_outline
    is_significant = speeds**2 > np.where(has_outline, OUTLINE_SIGNIFICANCE, SIGNIFICANCE) * variances
    is_fast = speeds**2 > least_speed**2 + (SLIP * sensor_speed) ** 2
    return is_fast & is_significant & (is_detected | (records['motion'] >= PROVEN))


def is_rigid(sizes: Array, last_sizes: Array) -> Array:
    """A walker's outline changes with every step. Anything larger keeps its size, unless it is only being uncovered."""
    is_walker = np.maximum(sizes, last_sizes) < WALKER_SIZE
    return is_walker | (abs(sizes - last_sizes) < SIZE_TOLERANCE[0] + SIZE_TOLERANCE[1] * sizes)


def after_outlines(log_odds: Array, outlines: Outlines, is_rigid: Array, velocities: Array, period: float) -> Array:
    """A mover enters free space, or leaves it behind, frame after frame."""
    points, moved, speeds = outlines.points, outlines.moved, abs(velocities)
    has_changed = moved >= np.maximum(CHANGED_SHARE * points, 2)
    # A long mover's rear lies where its front was.
    own_wake = np.clip(1 - speeds * STAYING_TIME / np.maximum(np.maximum(*outlines.sides()), 0.1), 0.0, 0.5)
    staying = np.clip((outlines.stayed / points - own_wake) / (STAYED_SHARE - own_wake), 0.0, 1.0)
    # What slides is cut off by something. One that is seen whole and gets on has to be moving.
    gets_on = speeds > TRAVEL_SPEED
    travel = TRAVEL * (1 - outlines.is_cut.sum(axis=1) / 2) ** 2
    # A piece of a wall slides along its own line, and shows no front or back.
    along, across = outlines.spans(np.angle(velocities))
    # A face that draws away or comes nearer is no sliding, however it is cut.
    is_radial = abs(np.cos(np.angle(velocities * outlines.centres().conj()))) > RADIAL
    travel = np.where(is_radial & (across > np.maximum(along, NARROWEST_FACE)), TRAVEL, travel)
    travel = NO_NEWS + (travel - NO_NEWS) * np.minimum(across / np.maximum(SLENDEREST * along, 1e-3), 1.0) ** 2
    evidence = np.select([has_changed, ~is_rigid, gets_on], [RESIZED_WITH_CHANGE, RESIZED, travel], NO_NEWS)
    evidence = np.where(has_changed & is_rigid, CHANGE, evidence + staying * (NO_CHANGE - evidence))
    return np.clip(log_odds + evidence * min(10 * period, 1.0), LEAST, MOST)


def after_doppler(log_odds: Array, ground_rates: Array, R: Array, sensor_speed: float) -> Array:
    """A bearing's error lets some of the sensor's own speed into the range rate."""
    variance = R[2, 2] + R[1, 1] * sensor_speed**2
    evidence = _clipped((ground_rates**2 / variance - DOPPLER_SIGNIFICANCE**2) / 2, NO_NEWS, DOPPLER_CHANGE)
    return _clipped(log_odds + evidence, LEAST, MOST)


def _clipped(values: Array, least: float, most: float) -> Array:
    """np.clip takes several times as long on a few values."""
    return np.minimum(np.maximum(values, least), most)
