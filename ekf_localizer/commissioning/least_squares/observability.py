"""What a drive can tell about the vehicle, and how to drive so that it tells the rest."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.vehicle_model import by_kind, kind_of
from ekf_localizer.estimation.geometry import Array, wrap

WINDOW = 1.0  # s; noise in the estimated poses must not pass for motion
TURNS = 'Drive curves to both sides, with straight stretches between them.'
ADVICE = {
    'mount_x': TURNS,
    'mount_y': TURNS,
    'mount_yaw': 'Drive several metres straight ahead with landmarks in view.',
    'time_offset': 'Speed up and slow down, and steer in and out of curves.',
    'range_bias': 'Pass between landmarks, so that they are seen on both sides and from near and far.',
    'speed_scale': 'Drive several metres with landmarks in view.',
    'yaw_rate_scale': TURNS,
    'gyro_bias': 'Stand still for ten seconds, or drive longer with landmarks in view.',
}
USEFUL_STD = by_kind(0.08, 0.08, 0.02, 0.03, 0.04, 0.03, 0.03, 0.04, 0.005, 1.0)
LEAST_TURNING = 0.3  # rad, in all, beyond what a steady curve would give
LEAST_RATE_CHANGE = 0.03  # rad/s
LEAST_SPEED_CHANGE = 0.1  # m/s
LEAST_DISTANCE = 1.0  # m
SIDEWAYS_SHARE = 0.1  # of the way


def unexcited(keyframes: Keyframes, poses: Array, is_used: Array) -> set[str]:
    """The names of the values that the drive leaves open."""
    kinds = _unexcited_kinds(keyframes.times, poses, is_used)
    # A filter's estimate of a sideways speed wavers about zero, and sums to little.
    if keyframes.odometry.sideways_distance < max(
        LEAST_DISTANCE, SIDEWAYS_SHARE * abs(np.diff(poses[:, :2] @ [1, 1j])).sum()
    ):
        kinds.add('sideways_scale')
    return keyframes.given.names_of(kinds)


def _unexcited_kinds(times: Array, poses: Array, is_used: Array) -> set[str]:
    """By the motion itself. A fit's own error bars would not do: noise in the inputs looks like information."""
    edges = np.unique(np.searchsorted(times, np.arange(0.0, times[-1], WINDOW)))
    seconds, kept = np.diff(times[edges]), is_used[edges[:-1]] & is_used[edges[1:]]
    steps = np.diff(poses[edges, 0] + 1j * poses[edges, 1]) * np.exp(-1j * poses[edges[:-1], 2])
    speeds = (abs(steps) * np.sign(steps.real) / seconds)[kept]
    rates = (np.diff(np.r_[0.0, np.cumsum(wrap(np.diff(poses[:, 2])))][edges]) / seconds)[kept]
    if len(speeds) < 3:
        return set(USEFUL_STD)
    # On one circle, at whatever speed, a shifted mount looks like a turned one with another speed scale.
    beyond_one_circle = rates - speeds * (rates @ speeds) / max(speeds @ speeds, 1e-9)
    missing = set()
    if not _varies(beyond_one_circle):
        missing |= {'mount_x', 'mount_y'}
    if not _varies(rates - np.median(rates)):
        missing |= {'yaw_rate_scale', 'yaw_rate_lag'}
        if speeds.std() < LEAST_SPEED_CHANGE:
            missing.add('time_offset')
    if speeds.std() < LEAST_SPEED_CHANGE:
        missing.add('yaw_rate_lag')
    if abs(speeds).sum() * WINDOW < LEAST_DISTANCE:
        missing |= {'mount_yaw', 'speed_scale'}
    return missing


def _varies(rates: Array) -> bool:
    return bool(abs(rates[abs(rates) > LEAST_RATE_CHANGE]).sum() * WINDOW > LEAST_TURNING)


def too_vague(stds: Mapping[str, float]) -> set[str]:
    return {name for name, std in stds.items() if std > USEFUL_STD[kind_of(name)]}
