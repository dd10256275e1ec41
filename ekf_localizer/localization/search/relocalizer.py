"""When to search the map and on which features, and the hypotheses that come of it."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence

from ekf_localizer.localization.features.feature import Feature
from ekf_localizer.localization.fusion import Found, Fusion
from ekf_localizer.localization.hypotheses.elsewhere import log_sum
from ekf_localizer.localization.hypotheses.hypothesis import Hypothesis, Label
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.pose_filter import SensorModel
from ekf_localizer.localization.search import pattern_search
from ekf_localizer.localization.search.pattern import MOST_IN_PATTERN, build_pattern

WORTH_SEARCHING, MUST_SEARCH = 1e-3, 0.02  # chances of elsewhere
RICH_PATTERN = 6  # features; fewer fit many places on any map, and the next one thins those out
COMPARABLE = 3.0  # in logarithms
SEARCH_PERIOD, REPEAT_PERIOD = 0.25, 2.0  # s between searches, with a new feature and without
SLICE_PERIOD = 0.02  # s of header time that earn the search one slice of work
MOST_SLICES = 4  # at one message
OFF_MAP = 0.1  # the chance that a lost vehicle is where the map does not reach
LEAST_UNMAPPED_SHARE = 0.1


class Relocalizer:
    def __init__(self) -> None:
        self.is_ambiguous = False  # the last search found several poses that fit as well
        self.search: Generator[None, None, Found] | None = None
        self._searched = self._sliced = self._owed = -math.inf
        self._names: set[int] = set()

    def consider(self, state: Fusion, sensor: SensorModel) -> None:
        elsewhere, waited = state.bank.elsewhere, state.time - self._searched
        if elsewhere.log_chance > math.log(MUST_SEARCH) and elsewhere.log_unfound == 0.0:
            # Whatever fits before the search has run may fit elsewhere too.
            self._owed = elsewhere.since
        is_wanted = elsewhere.log_chance > math.log(WORTH_SEARCHING) or self._owed == elsewhere.since
        if not is_wanted or self.search or waited < SEARCH_PERIOD:
            return
        features = [one for one in state.features.known if one.is_steady and one.viewpoint.stamp >= elsewhere.since]
        features = sorted(features, key=lambda one: (-one.viewpoint.scan, one.detection))[:MOST_IN_PATTERN]
        names = {one.name for one in features}
        if len(features) >= 3 and len(state.landmarks) >= 2 and (names - self._names or waited >= REPEAT_PERIOD):
            self.search, self._names = self._searching(features, state.copy(), sensor), names
            self._sliced = state.time - MOST_SLICES * SLICE_PERIOD

    def continue_search(self, now: float) -> Found | None:
        """Paced by header time, so that a replay finds the pose exactly when the node did."""
        slices = min(int((now - self._sliced) / SLICE_PERIOD + 0.01), MOST_SLICES)
        if self.search is None or slices < 1:
            return None
        self._sliced = now
        try:
            for _ in range(slices):
                next(self.search)
        except StopIteration as finished:
            self.search, self._searched, self._owed = None, now, -math.inf
            return finished.value._replace(stamp=now)
        return None

    def _searching(self, features: list[Feature], state: Fusion, sensor: SensorModel) -> Generator[None, None, Found]:
        elsewhere, landmarks = state.bank.elsewhere, state.landmarks
        pattern = build_pattern(features, state.time, state.reckoning, sensor, state.inputs.bias.variance)
        share = max(elsewhere.unmapped_share, LEAST_UNMAPPED_SHARE)
        fits, unexamined = yield from pattern_search.search(pattern, landmarks, share)
        self.is_ambiguous = pattern_search.verdict(fits, unexamined, len(features), is_global=True).is_ambiguous

        # The search's weights are ratios to "on the map, and all of this is unmapped".
        none_mapped = math.log(1 - OFF_MAP) + len(features) * math.log(share)
        unfound = [math.log(OFF_MAP), none_mapped, none_mapped + unexamined]
        is_full = len(fits) == pattern_search.FINALISTS
        unlisted = unexamined if len(features) >= RICH_PATTERN else -math.inf
        if is_full and max(fits[-1].log_weight, unlisted) > fits[0].log_weight - COMPARABLE:
            # As on a grid: more poses fit than a bank can hold, and a part of them would look surer than it is.
            unfound, fits = unfound + [none_mapped + fit.log_weight for fit in fits], []
        hypotheses = []
        for log_weight, pairs, belief in fits:
            labels = _labels(features, dict(pairs), share, sensor, landmarks)
            last_fix = max(features[index].viewpoint.stamp for index, _ in pairs) if pairs else -math.inf
            hypotheses.append(Hypothesis(none_mapped + log_weight, belief, labels, share, False, last_fix))
        return Found(state.time, elsewhere.since, landmarks, state.reckoning, hypotheses, log_sum(unfound))


def _labels(
    features: Sequence[Feature], matched: dict[int, int], share: float, sensor: SensorModel, landmarks: LandmarkMap
) -> dict[int, Label]:
    """The search weighs its matches jointly, so each is credited as a typical one: y² = S = 2 R, in each axis."""
    labels = {feature.name: Label(None, math.log(share), None, True) for feature in features}
    for index, landmark in matched.items():
        by_chance = math.tau * landmarks.density * features[index].detection[0]
        fit = -math.log(by_chance * 2 * math.sqrt(sensor.noise_determinant)) - 1
        labels[features[index].name] = Label(landmark, fit + math.log(1 - share), fit, True)
    return labels
