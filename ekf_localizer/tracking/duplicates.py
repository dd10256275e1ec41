"""One object, one track: though it returns several echoes, is seen in parts, or was hidden for a while."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking import extent
from ekf_localizer.tracking.assignment import assign
from ekf_localizer.tracking.frames import Frame, RadarFrame, as_complex
from ekf_localizer.tracking.motion_evidence import is_believed
from ekf_localizer.tracking.outline_frame import OutlineFrame

SAME_RANGE_RATE = 1.2  # m/s, beyond the noise
SAME_VELOCITY = 1.5  # m/s, beyond the noise
VEHICLE_SPEED = 3.0  # m/s
VEHICLE_LENGTH_RATIO = 1.7
NEAR, WALKERS_SHARE = 12.0, 0.68  # m, and of radar.merge_distance
OUTLINE_MARGIN = 0.3  # m
SAME_DETECTION = 0.05  # m
REVIVAL_GATE = 18.5  # χ², four degrees of freedom
MISSES_TO_BE_REPLACED = 2
LIDAR_SUPPORT_TIME = 1.0  # s


def _distances(first: Array, second: Array) -> Array:
    return np.hypot(first[:, :1] - second[:, 0], first[:, 1:2] - second[:, 1])


def _from_bodies(points: Array, x: Array) -> Array:
    """Each point's distance from each track. What moves fast is a vehicle, and longer than it is wide."""
    offsets, velocity = (points[:, :1] - x[:, 0]) + 1j * (points[:, 1:2] - x[:, 1]), x[:, 2] + 1j * x[:, 3]
    offsets *= np.exp(-1j * np.angle(velocity))
    return np.hypot(offsets.real / np.where(abs(velocity) > VEHICLE_SPEED, VEHICLE_LENGTH_RATIO, 1.0), offsets.imag)


def new_objects(frame: Frame, unclaimed: Array, x: Array, records: Array, settings: TrackerSettings) -> Array:
    """Those of the unclaimed detections that are no further part of a tracked object, or of each other."""
    if isinstance(frame, RadarFrame):
        return _new_radar_objects(frame, unclaimed, x, records, settings)
    candidates = unclaimed.nonzero()[0]
    if not isinstance(frame, OutlineFrame):
        is_earlier = np.arange(len(unclaimed)) < candidates[:, None]
        is_repeat = (_distances(frame.z[candidates], frame.z) < SAME_DETECTION) & (is_earlier | ~unclaimed)
        return candidates[~is_repeat.any(axis=1)]
    candidates = candidates[~frame.outlines.are_slivers()[candidates]]
    is_inside = (
        np.maximum(*extent.gaps_to(as_complex(frame.z[candidates]), as_complex(x), records['shape'])) < OUTLINE_MARGIN
    )
    is_piece = is_believed(records) | frame.outlines.is_cut[candidates].any(axis=1, keepdims=True)
    # Someone who steps out from beside a parked car is a new object; a piece of a car is not.
    return candidates[~(is_inside & (records['id'] > 0) & is_piece).any(axis=1)]


def _new_radar_objects(
    frame: RadarFrame, unclaimed: Array, x: Array, records: Array, settings: TrackerSettings
) -> Array:
    positions, rates, farthest = frame.positions, frame.ground_rates, settings.radar.merge_distance
    # Near by, a radar resolves two who walk abreast.
    reach = np.where((frame.z[:, 0] < NEAR) & (abs(rates) < VEHICLE_SPEED), WALKERS_SHARE * farthest, farthest)[:, None]
    tolerance = SAME_RANGE_RATE + settings.radar.range_rate_std
    sight = np.column_stack([np.cos(frame.z[:, 1]), np.sin(frame.z[:, 1])])
    is_on_track = _from_bodies(positions, x) < reach + extent.sizes(records['shape']) / 2
    is_on_track &= abs(sight @ x[:, 2:].T - rates[:, None]) < tolerance
    is_known = ~unclaimed | is_on_track.any(axis=1)
    if is_known.all():
        return np.zeros(0, int)
    are_linked = (_distances(positions, positions) < reach) & (abs(rates[:, None] - rates) < tolerance)
    are_linked |= np.eye(len(rates), dtype=bool)
    # One link on from a track, so that a long vehicle's far end is still its own, but a row of posts is not.
    is_known |= are_linked[is_known].any(axis=0)
    chosen = []
    # The return with the most neighbours is nearest to the middle of its object.
    for index in np.argsort(-are_linked.sum(axis=1), kind='stable').tolist():
        if not is_known[index]:
            chosen.append(index)
            is_known |= are_linked[index]
    return np.array(sorted(chosen), int)


def predecessors(ripe: Array, x: Array, P: Array, records: Array) -> Iterator[tuple[int, int]]:
    """Pairs of a track about to be confirmed and the unseen track whose object it is."""
    unseen = ((records['id'] > 0) & (records['misses'] >= MISSES_TO_BE_REPLACED)).nonzero()[0]
    if not len(unseen) or not len(ripe):
        return
    gap, spread = x[ripe, None] - x[unseen], P[ripe, None] + P[unseen]
    nis = (gap * np.linalg.solve(spread, gap[..., None])[..., 0]).sum(axis=-1)
    for new, old in zip(*assign(REVIVAL_GATE - nis)):
        yield ripe[new], unseen[old]


def radar_twins(x: Array, P: Array, records: Array, is_active: Array, now: float, settings: TrackerSettings) -> Array:
    """Tracks that only the radar supports, and that move along with a better established one."""
    is_live = is_active & (records['id'] > 0)
    has_lidar = now - records['seen_by_lidar'] < LIDAR_SUPPORT_TIME
    suspects = (is_live & ~has_lidar).nonzero()[0]
    noise = np.sqrt(P[:, 2, 2] + P[:, 3, 3])
    is_walker = (np.hypot(x[:, 2], x[:, 3]) < VEHICLE_SPEED) & (P[:, 0, 0] + P[:, 1, 1] < 0.3**2)
    reach = settings.radar.merge_distance * np.where(is_walker[suspects, None], WALKERS_SHARE, 1.0)
    are_twins = _from_bodies(x[suspects], x) < reach + extent.sizes(records['shape']) / 2
    are_twins &= _distances(x[suspects, 2:], x[:, 2:]) < SAME_VELOCITY + np.minimum(noise[suspects, None], 3.0)
    are_twins &= is_live & (has_lidar | (records['id'] < records['id'][suspects, None]))
    is_twin = np.zeros(len(x), bool)
    is_twin[suspects] = are_twins.any(axis=1)
    return is_twin
