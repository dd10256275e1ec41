"""Poles and reflectors in a LiDAR frame, ranged to their centres."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from ekf_localizer.errors import Rejected
from ekf_localizer.perception.frames import Cloud, LidarFrame, Return
from ekf_localizer.perception.sweep import Sweep, segment
from ekf_localizer.settings.localizer import DetectorSettings

Pole: TypeAlias = tuple[float, float, float]  # range, bearing, seconds after the stamp
REFLECTOR_GAP = 0.25  # m between bright returns of different reflectors
WIDEST_REFLECTOR = 0.5  # m, beyond the landmark's own diameter
THINNEST_POLE = 0.04  # m of radius that the shape detector allows for, as beams have a width
BRIGHTNESS_FACTOR = 3.0
FRAMES_TO_JUDGE_INTENSITY = 50


class PoleDetector:
    """Remembers whether the driver's intensities mean anything: one frame without a reflector cannot tell."""

    def __init__(self) -> None:
        self._intensities_vary = False
        self._frames_without_contrast = self._frames_cut = 0

    @property
    def lacks_contrast(self) -> bool:
        return not self._intensities_vary and self._frames_without_contrast >= FRAMES_TO_JUDGE_INTENSITY

    @property
    def is_cut_by_band(self) -> bool:
        """There are bright points, but never within the height band."""
        return not self._intensities_vary and self._frames_cut > max(self._frames_without_contrast / 2, 5)

    @property
    def has_seen_contrast(self) -> bool:
        return self._intensities_vary

    def detect(self, frame: LidarFrame, settings: DetectorSettings) -> list[Pole]:
        radius, has_intensities = settings.landmark_radius, len(frame.intensities) > 0
        if settings.mode == 'intensity' and not has_intensities:
            raise Rejected(
                'no_intensities',
                'The messages carry no intensities, which detector.mode "intensity" needs. '
                'Turn them on in the driver, or set detector.mode to "shape".',
            )
        if settings.mode != 'shape' and has_intensities:
            self._look_for_contrast(frame, settings)
            if self._intensities_vary or settings.mode == 'intensity':
                return find_reflectors(*frame.bright_returns(_threshold(frame, settings)), radius)
        return find_poles(frame.sweep(), radius)

    def _look_for_contrast(self, frame: LidarFrame, settings: DetectorSettings) -> None:
        if self._intensities_vary:
            return
        intensities = frame.valid_intensities()
        if len(intensities):
            threshold = _threshold(frame, settings)
            if intensities.min() < threshold and (frame.intensities >= threshold).any():
                self._intensities_vary = bool(frame.bright_returns(threshold)[0])
                self._frames_cut += isinstance(frame, Cloud)
        self._frames_without_contrast += 1


def _threshold(frame: LidarFrame, settings: DetectorSettings) -> float:
    if settings.min_intensity is not None:
        return settings.min_intensity
    intensities = frame.valid_intensities()
    if not len(intensities):
        return math.inf
    return max(BRIGHTNESS_FACTOR * float(np.median(intensities)), 1e-6)


def find_reflectors(bright: list[Return], step: float, is_full_circle: bool, radius: float) -> list[Pole]:
    """Group bright returns, which are `step` or more apart. There are few, so plain Python is quicker than numpy."""
    groups: list[list[Return]] = []
    gap, beam = REFLECTOR_GAP + radius, 1.5 * min(step, 0.01)
    last_range = last_bearing = math.inf
    for hit in bright:
        distance, bearing, _ = hit
        if -gap < distance - last_range < gap and last_range * (bearing - last_bearing - beam) < gap:
            groups[-1].append(hit)
        else:
            groups.append([hit])
        last_range, last_bearing = distance, bearing
    if len(groups) > 1 and is_full_circle:
        distance, bearing, _ = groups[0][0]
        if -gap < distance - last_range < gap and last_range * (bearing + math.tau - last_bearing - beam) < gap:
            groups = [*groups[1:-1], groups[-1] + [(r, bearing + math.tau, delay) for r, bearing, delay in groups[0]]]
    widest = WIDEST_REFLECTOR + 2 * radius
    return [_centre(hits, radius) for hits in groups if hits[0][0] * (hits[-1][1] - hits[0][1] - step) <= widest]


def find_poles(sweep: Sweep, radius: float) -> list[Pole]:
    """Free-standing segments of about the pole's width, in full view."""
    if not len(sweep.ranges):
        return []
    size = max(radius, THINNEST_POLE)
    sweep, _, first, last, start_hidden, end_hidden = segment(sweep, gap=max(0.1, 1.5 * size), beams=1.5)
    spacing = sweep.ranges[first] * sweep.step
    width = sweep.ranges[first] * (sweep.bearings[last] - sweep.bearings[first])
    depth = abs(sweep.ranges[last] - sweep.ranges[first])
    fits = (
        ~(start_hidden | end_hidden)
        & (width + 2 * spacing >= radius)
        & (width <= 3.5 * size + spacing)
        & (depth <= 0.1 + 2 * size)
    )
    returns = np.stack([sweep.ranges, sweep.bearings, sweep.delays], axis=1)
    return [_centre(returns[start : end + 1].tolist(), radius) for start, end in zip(first[fits], last[fits])]


def _centre(hits: list[Return], radius: float) -> Pole:
    ranges = bearings = delays = 0.0
    for distance, bearing, delay in hits:
        ranges, bearings, delays = ranges + distance, bearings + bearing, delays + delay
    count = len(hits)
    # Beams spread evenly over a cylinder's face end, on average, π/4 of its radius before the axis.
    return ranges / count + math.pi / 4 * radius, bearings / count, delays / count
