"""When no pose is found: would the landmarks in view fit the map in another unit, or with x and y swapped?"""

from __future__ import annotations

import math
import statistics
from collections.abc import Generator

from ekf_localizer.localization.fusion import Fusion
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.pose_filter import SensorModel
from ekf_localizer.localization.search import pattern_search
from ekf_localizer.localization.search.pattern import MOST_IN_PATTERN, Pattern, build_pattern

SWAPPED = 'has x and y swapped, as with the northing first'
UNITS = {'metres': 1.0, 'feet': 0.3048, 'inches': 0.0254, 'centimetres': 0.01, 'millimetres': 0.001}
SPACINGS = 0.5, 60.0  # m between neighbours, on a plausible map
PERIOD = 4.0  # s between tries
FEWEST_MATCHES, MOST_LANDMARKS = 5, 2000


class MapCheck:
    def __init__(self, landmarks: LandmarkMap) -> None:
        self._landmarks, self._tried = landmarks, math.nan
        self._search: Generator[None, None, None] | None = None
        self.is_over = not FEWEST_MATCHES <= len(landmarks) <= MOST_LANDMARKS
        self._finding = ''

    @property
    def complaint(self) -> str:
        if self._finding or len(self._landmarks) < 3 or (spacing := self._spacing()) < 10 * SPACINGS[1]:
            return self._finding
        return f'the landmarks are {spacing:,.0f} m apart, so the map looks like millimetres. Convert it to metres.'

    def consider(self, state: Fusion, sensor: SensorModel, is_tracking: bool) -> None:
        """After each scan, each of which earns the search one slice of work."""
        if is_tracking:
            self.is_over, self._finding = True, ''
        elif self._search:
            self._search = None if next(self._search, True) else self._search
        elif not state.time - self._tried < PERIOD:
            steady = sorted((one for one in state.features.known if one.is_steady), key=lambda one: -one.viewpoint.scan)
            if len(steady) >= FEWEST_MATCHES and not math.isnan(self._tried) and not self._finding:
                bias_variance = state.inputs.bias.variance
                self._search = self._searching(
                    build_pattern(steady[:MOST_IN_PATTERN], state.time, state.reckoning, sensor, bias_variance)
                )
            self._tried = state.time

    def _spacing(self) -> float:
        return statistics.median(
            self._landmarks.nearest(self._landmarks.positions[:MOST_LANDMARKS], 2)[0][:, 1].tolist()
        )

    def _searching(self, pattern: Pattern) -> Generator[None, None, None]:
        given, spacing = self._landmarks, self._spacing()
        for unit, scale in UNITS.items():
            for order in (1, -1) if SPACINGS[0] < scale * spacing < SPACINGS[1] else ():
                if (scale, order) == (1.0, 1):
                    continue
                landmarks = LandmarkMap(given.ids, scale * given.positions[:, ::order])
                fits, unexamined = yield from pattern_search.search(pattern, landmarks, pattern_search.CLUTTER_SHARE)
                verdict = pattern_search.verdict(fits, unexamined, len(pattern.points), is_global=True)
                if verdict.best and len(verdict.best.pairs) >= FEWEST_MATCHES and verdict.is_decisive():
                    faults = [f'is in {unit}'] * (scale != 1) + [SWAPPED] * (order < 0)
                    self._finding = f'the landmarks in view fit the map if it {" and ".join(faults)}. Convert it.'
                    return
                yield
