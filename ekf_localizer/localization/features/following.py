"""Which feature each detection is a look at, and whether that feature stands still."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from cmath import rect
from collections.abc import Sequence
from math import exp, hypot, inf, log, remainder, sqrt, tau
from typing import NamedTuple

from ekf_localizer.estimation.geometry import ORIGIN
from ekf_localizer.estimation.records import record, shallow_copy
from ekf_localizer.localization.features.feature import Continuity, Feature, Look, Stand, Viewpoint
from ekf_localizer.localization.features.scatter import OUTLIER, LastingError, Scatter, Shift
from ekf_localizer.localization.features.turnover import Turnover
from ekf_localizer.localization.measurements import DeadReckoning, Detection
from ekf_localizer.localization.pose_filter import SensorModel

MEMORY, GLIMPSE_MEMORY = 30.0, 0.6  # s for which an unseen feature is kept, if it is steady and if not
MOST_FEATURES = 600
FOLLOW_PERIOD = 0.35  # s for which scans that show the same again need not be followed
WALKING_SPEED, STRIDE = 1.0, 0.15  # m/s and m by which a feature may have moved since its last look
SWAY = 0.1  # m by which a standing one may seem to move, as the view of it changes
STEADY_LOOKS, STEADY_LOG_ODDS = 3, 2.0
STEADY_TIME, RESTING_TIME = 0.3, 1.2  # s in one place that prove a feature steady, if new and if it has moved
YOUNG_STANDING, MOVER_STANDING = 0.8, 0.1  # the most chance of standing that it has before that
VISIT = 2.0  # s unseen, after which a look is a return
RECOGNITION = 0.5  # the chance that a detection at a feature's place is that feature
CLUTTER_SCANS = 10
NEW_VIEW_ANGLE, NEW_VIEW_TIME = 0.2, 20.0  # rad and s after which a lasting error is a new one


class _Pair(NamedTuple):
    odds: float  # that the detection is this feature, and not a new one
    row: int
    feature: Feature
    density: float  # per m²
    shift: complex  # along the line of sight, and across it


class Features:
    def __init__(self) -> None:
        self.known: list[Feature] = []  # sorted, shared with copies, and never changed in place
        self.scatter, self._turnover = Scatter(), Turnover()
        self._last = Viewpoint(0, -inf, DeadReckoning(ORIGIN, 0.0, 0.0))
        self._last_of: dict[tuple[float, float], Viewpoint] = {}  # by each LiDAR's place; never changed in place
        self._names = 0
        self._steady_looks = 0  # in the last scan, if it had no others
        self._repeat = self._last  # the newest scan, which may only have repeated that one

    def copy(self) -> Features:
        twin = shallow_copy(self)
        twin.scatter = shallow_copy(self.scatter)
        return twin

    def may_be_repeated(self, stamp: float, sensor: SensorModel, detections: int) -> bool:
        """By a scan with this many. Whether it does repeat the last one is for the hypothesis to tell."""
        is_same_sensor = self._last_of.get(sensor[:2]) is self._last
        return is_same_sensor and detections == self._steady_looks and stamp - self._last.stamp <= FOLLOW_PERIOD

    def lasting_error(self, stamp: float, reckoning: DeadReckoning, sensor: SensorModel) -> LastingError:
        """Since the last scan."""
        return record(
            LastingError, (*self.scatter.range_variances(sensor), *_view_change(self._repeat, stamp, reckoning))
        )

    def note_repeat(self, stamp: float, reckoning: DeadReckoning) -> None:
        self._repeat = record(Viewpoint, (self._last.scan, stamp, reckoning))

    def follow(
        self,
        stamp: float,
        reckoning: DeadReckoning,
        sensor: SensorModel,
        detections: Sequence[Detection],
        landmark_density: float,
    ) -> tuple[list[Look], Continuity]:
        self._turnover = shallow_copy(self._turnover)  # copies share it
        here = record(Viewpoint, (self._last.scan + 1, stamp, reckoning))
        last = self._last_of.get(sensor[:2], self._last)  # what another LiDAR saw need not be in this one's view
        self._last_of = {place: one for place, one in self._last_of.items() if stamp - one.stamp < MEMORY} | {
            sensor[:2]: here
        }
        x, y, yaw = reckoning.pose
        origin = complex(x, y) + complex(sensor.x, sensor.y) * rect(1.0, yaw)
        sights = [rect(distance, yaw + bearing) for distance, bearing in detections]
        known = self._remembered(stamp)
        birth_density = self._turnover.birth_density(detections)
        clutter_density = birth_density * (1 - self._turnover.standing_share)
        pairs = _paired(known, origin, sights, here, sensor, birth_density)

        shifts = [
            record(Shift, (feature.name, sights[index], shift))
            for _, index, feature, _, shift in pairs.values()
            if feature.viewpoint is last and feature.is_steady
        ]
        since_scan = self.lasting_error(stamp, reckoning, sensor)
        broken, skid = self.scatter.compare(shifts, here.scan, sensor) if shifts else ((), None)

        seen, looks, seen_again = [], [], []
        for index, detection in enumerate(detections):
            pair, sight = pairs.get(index), sights[index]
            look: tuple[object, ...]
            if pair is None:
                feature = self._born(origin + sight, detection, here)
                look = index, detection, feature.name, _standing(feature), False, True, None, inf, 0.0
            else:
                before = pair.feature
                feature = self._followed(pair, origin + sight, sight, detection, here, sensor, skid is not None)
                then, is_steady = before.viewpoint, feature.is_steady
                if before.name not in broken:
                    # After a jump, clutter has had each scan since to fall on that place.
                    by_chance = landmark_density + min(here.scan - then.scan, CLUTTER_SCANS) * clutter_density
                    seen_again.append((then.stamp, _familiarity(pair.density, by_chance)))
                age, lasting = stamp - then.stamp, since_scan
                if then is not self._last:
                    lasting = LastingError(lasting.variance, lasting.spare, *_view_change(then, stamp, reckoning))
                is_return = age > VISIT and lasting.novelty(detection[0]) == 1.0
                look = (
                    index,
                    detection,
                    feature.name,
                    1.0 if is_steady else _standing(feature),
                    is_steady,
                    age > VISIT or is_steady > before.is_steady,
                    _familiarity(pair.density, landmark_density) if is_return else None,
                    age,
                    lasting.added_variance(detection[0]),
                )
            seen.append(feature)
            looks.append(record(Look, look))

        names = {feature.name for feature in seen}
        unseen = [feature for feature in known if feature.name not in names]
        surprise = 0.0
        if stamp - self._repeat.stamp < GLIMPSE_MEMORY:
            vanished = len([feature for feature in unseen if feature.viewpoint is last and feature.is_steady])
            born, changed = len(detections) - len(pairs), len(broken)
            surprise = self._turnover.surprise(born + changed, vanished + changed, len(shifts) - changed, bool(skid))
        self.known, self._last, self._repeat = sorted(seen + unseen), here, here
        self._steady_looks = len(seen) if all(feature.is_steady for feature in seen) else 0
        return looks, record(Continuity, (seen_again, surprise, skid))

    def _remembered(self, now: float) -> list[Feature]:
        kept, oldest, oldest_glimpse = [], now - MEMORY, now - GLIMPSE_MEMORY
        if len(self.known) > MOST_FEATURES:
            oldest = sorted(feature.viewpoint.stamp for feature in self.known)[-MOST_FEATURES]
        for feature in self.known:
            if feature.viewpoint.stamp > (oldest if feature.is_steady else oldest_glimpse):
                kept.append(feature)
            elif not (feature.is_steady or feature.stand.has_moved):
                self._turnover.settle(False)
        return kept

    def _born(self, place: complex, detection: Detection, here: Viewpoint) -> Feature:
        self._names += 1
        share, stand = self._turnover.standing_share, Stand(place, here, False)
        return Feature(place.real, self._names, place, detection, here, stand, 1, log(share / (1 - share)), False)

    def _followed(
        self,
        pair: _Pair,
        place: complex,
        sight: complex,
        detection: Detection,
        here: Viewpoint,
        sensor: SensorModel,
        has_skidded: bool,
    ) -> Feature:
        _, name, last_place, _, _, stand, looks, log_odds, was_steady = pair.feature
        if has_skidded:
            stand = stand._replace(place=stand.place + place - last_place)
        offset = place - stand.place
        if abs(offset) > 3 * SWAY:
            along, across = _spread(stand.since, here, detection[0], sensor, SWAY)
            offset *= detection[0] / sight
            if offset.real**2 / along + offset.imag**2 / across > OUTLIER:
                stand, looks, was_steady = Stand(place, here, True), 0, False
        is_steady = was_steady
        if not was_steady:
            log_odds = min(log_odds + log(pair.odds), 10.0)
            has_lasted = here.stamp - stand.since.stamp >= (RESTING_TIME if stand.has_moved else STEADY_TIME)
            is_steady = has_lasted and looks + 1 >= STEADY_LOOKS and log_odds > STEADY_LOG_ODDS
            if is_steady and not stand.has_moved:
                self._turnover.settle(True)
        return record(Feature, (place.real, name, place, detection, here, stand, looks + 1, log_odds, is_steady))


def _paired(
    known: list[Feature],
    origin: complex,
    sights: list[complex],
    here: Viewpoint,
    sensor: SensorModel,
    birth_density: float,
) -> dict[int, _Pair]:
    """By the detection's index. The likeliest pairs go first, and each feature takes one detection."""
    xs, candidates = [feature[0] for feature in known], []
    scan, stamp, _ = here
    for index, sight in enumerate(sights):
        place, distance = origin + sight, abs(sight)
        x, reach = place.real, 1.0 + 0.2 * distance
        for feature in known[bisect_left(xs, x - reach) : bisect_right(xs, x + reach)]:
            shift = place - feature.place
            if abs(shift) < reach:
                then = feature.viewpoint
                walked = WALKING_SPEED * (stamp - then.stamp)
                along, across = _spread(then, here, distance, sensor, walked if walked < STRIDE else STRIDE)
                shift *= distance / sight
                ahead, aside = shift.real, shift.imag
                density = exp(-(ahead * ahead / along + aside * aside / across) / 2.0) / (tau * sqrt(along * across))
                odds = density / ((scan - then.scan) * birth_density)
                if odds > 1.0:
                    candidates.append(record(_Pair, (odds, index, feature, density, shift)))
    pairs: dict[int, _Pair] = {}
    taken = set()
    for pair in sorted(candidates, reverse=True):
        if pair.row not in pairs and pair.feature.name not in taken:
            pairs[pair.row] = pair
            taken.add(pair.feature.name)
    return pairs


def _spread(
    then: Viewpoint, here: Viewpoint, distance: float, sensor: SensorModel, own_motion: float
) -> tuple[float, float]:
    """The variances of the shift between two looks, along the line of sight and across it."""
    (_, position_then, yaw_then), (_, position_now, yaw_now) = then.reckoning, here.reckoning
    drift = position_now - position_then + own_motion * own_motion
    turn = 2.0 * sensor.bearing_variance + yaw_now - yaw_then
    return 2.0 * sensor.range_variance + drift, distance * distance * turn + drift


def _familiarity(density: float, by_chance: float) -> float:
    return log(1 - RECOGNITION + RECOGNITION * density / by_chance)


def _standing(young: Feature) -> float:
    return MOVER_STANDING if young.stand.has_moved else min(1 / (1 + exp(-young.log_odds)), YOUNG_STANDING)


def _view_change(then: Viewpoint, stamp: float, reckoning: DeadReckoning) -> tuple[float, float]:
    """As LastingError takes it."""
    (x, y, yaw), (x_then, y_then, yaw_then) = reckoning.pose, then.reckoning.pose
    turned = abs(remainder(yaw - yaw_then, tau)) / NEW_VIEW_ANGLE
    return hypot(x - x_then, y - y_then) / NEW_VIEW_ANGLE, turned + (stamp - then.stamp + 1e-3) / NEW_VIEW_TIME
