"""Which landmark each visit was to, decided by a bank of whole maps.

With few landmarks in view and poor odometry, no visit can be placed when it begins. So, as in the localizer, each
choice splits a hypothesis, and later looks weigh the hypotheses. A visit is to a mapped thing, to a new one, or to
something that moves.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise
from ekf_localizer.commissioning.survey.map_bank import MapBank
from ekf_localizer.estimation.geometry import Array, Pose, wrap

MOST_HYPOTHESES, SLOTS = 100, 40
DEPTH = 20.0  # of the log-weight, behind the best, at which a hypothesis is dropped
GATE = 20.0
LOOK_PERIOD = 0.5  # s; looks that follow sooner repeat each other's errors
NEW_SHARE = 1 / 3  # of the things that come into view, that are unmapped and stand; as many again move
WANDER = 0.1  # m/√s, of a mover
# The log-odds that a mapped thing is still there. They begin even.
VISIT_GAIN, SUREST = 1.5, 4.0
MISS_RATE = 0.1  # lost for each second in view but unseen
ALIKE = 0.1, 0.1, 0.05  # m, m and rad
EMPTY = -1
SLOT = np.dtype(
    [
        ('name', int),  # the thing's first visit
        ('visit', int),  # that is under way
        ('log_odds', float),
        ('moves', bool),
    ]
)


class History(NamedTuple):
    log_likelihood: float
    poses: Array
    names: Array  # for each detection, the first visit to its landmark, or -1


class Histories:
    def __init__(
        self, keyframes: Keyframes, visits: Array, start: Pose, geometry: Geometry, noise: Noise, odometry_doubt: Array
    ) -> None:
        self._keyframes, self._visits, self._geometry, self._noise = keyframes, visits, geometry, noise
        self._bank = MapBank(start, noise, odometry_doubt, SLOTS)
        self._slots = np.array([[(EMPTY, EMPTY, 0.0, False)] * SLOTS], SLOT)
        self._log_weights = np.zeros(1)
        self._looks = np.column_stack(keyframes.corrected(geometry))
        ranges, bearings = self._looks[visits >= 0].T
        self._view = np.percentile(ranges, [5, 70]), np.percentile(wrap(bearings), [5, 95])
        (nearest, farthest), (right, left) = self._view
        area = max(left - right, 0.1) * max(farthest**2 - nearest**2, 1.0) / 2
        self._density = self._is_in_view(ranges, wrap(bearings)).sum() / len(np.unique(keyframes.frames)) / area + 1e-6
        self._poses, self._names = np.zeros((len(keyframes), 3)), np.full(visits.max() + 2, EMPTY)
        # What each row put where, and the rows' parents, so that the winner's choices can be traced back.
        self._trail: list[tuple[Array | None, int, Array]] = []

    def run(self, note_share: Callable[[float], None]) -> History:
        keyframes, visits, bank, times = self._keyframes, self._visits.tolist(), self._bank, self._keyframes.times
        legs, variances = keyframes.legs(self._geometry), keyframes.leg_variances(self._geometry, self._noise)
        last_frames = dict(zip(visits, keyframes.frames.tolist()))
        under_way: dict[int, float] = {}  # the time of the last look that was used, by visit
        roll_call = 0.0
        for frame, time in enumerate(times.tolist()):
            if frame:
                seconds = time - times[frame - 1]
                bank.predict(legs[frame - 1], seconds, variances[frame - 1], self._slots['moves'] * WANDER**2 * seconds)
            bank.mount = complex(*self._geometry.lidars[keyframes.lidar_of[frame]][:2])
            looks = [look for look in range(*keyframes.starts[frame : frame + 2]) if visits[look] >= 0]
            for look in sorted(looks, key=lambda look: visits[look] not in under_way):
                visit, z = visits[look], self._looks[look]
                if visit not in under_way and len(under_way) < SLOTS // 2:
                    self._split(visit, z)
                    under_way[visit] = time
                elif time - under_way.get(visit, time) >= LOOK_PERIOD:
                    self._log_weights += bank.update(z, (self._slots['visit'] == visit).argmax(axis=1))
                    under_way[visit] = time
            if ended := [visit for visit in under_way if last_frames[visit] <= frame]:
                under_way = {visit: used for visit, used in under_way.items() if visit not in ended}
                self._end(ended)
            if time - roll_call > LOOK_PERIOD:
                self._miss(time - roll_call)
                roll_call = time
                note_share(frame / len(times))
            self._trail.append((self._poses, frame, bank.x[:, :3].copy()))
        row = self._log_weights.argmax()
        for table, index, values in reversed(self._trail):
            if table is None:
                row = values[row]
            else:
                table[index] = values[row]
        return History(float(self._log_weights.max()), self._poses, self._names[self._visits])

    def _select(self, rows: Array) -> None:
        self._bank.select(rows)
        self._slots, self._log_weights = self._slots[rows], self._log_weights[rows]
        self._trail.append((None, 0, rows))

    def _split(self, visit: int, z: Array) -> None:
        nis, peak = self._bank.likelihoods(z)
        is_open = self._is_idle() & (nis < GATE)
        gains = np.where(is_open, peak - nis / 2 + log_expit(self._slots['log_odds']), -np.inf)
        others = np.full((len(gains), 2), math.log(NEW_SHARE * self._density))
        log_weights = (self._log_weights[:, None] + np.hstack([gains, others])).ravel()
        best = np.argsort(-log_weights)[:MOST_HYPOTHESES]
        best = best[log_weights[best] > log_weights[best[0]] - DEPTH]
        parents, choices = np.divmod(best, SLOTS + 2)
        self._select(parents)
        self._log_weights, slots, rows, is_new = log_weights[best], self._slots, np.arange(len(best)), choices >= SLOTS

        # When the slots run out, the least certain thing is let go, and of those the oldest.
        worth = np.where(slots['name'] == EMPTY, -np.inf, np.minimum(slots['log_odds'], 0) + 1e-6 * slots['name'])
        taken = np.where(is_new, np.where(slots['visit'] == EMPTY, worth, np.inf).argmin(axis=1), choices)
        self._bank.add(z, rows[is_new], taken[is_new])
        self._bank.update(z, taken, ~is_new)
        chosen = slots[rows, taken]
        chosen['name'][is_new], chosen['visit'], chosen['moves'] = visit, visit, choices > SLOTS
        chosen['log_odds'] = np.where(is_new, 0.0, np.minimum(chosen['log_odds'] + VISIT_GAIN, SUREST))
        slots[rows, taken] = chosen
        self._trail.append((self._names, visit, np.where(chosen['moves'], EMPTY, chosen['name'])))

    def _is_idle(self) -> Array:
        return (self._slots['name'] != EMPTY) & (self._slots['visit'] == EMPTY)

    def _end(self, visits: list[int]) -> None:
        """Movers are forgotten. Of hypotheses that are then alike, the likeliest stays."""
        slots, has_ended = self._slots, np.isin(self._slots['visit'], visits)
        slots['name'][has_ended & slots['moves']] = slots['visit'][has_ended] = EMPTY
        slots['moves'][has_ended] = False
        in_sight = np.where(slots['visit'] == EMPTY, 0, np.where(slots['moves'], -1, slots['name'] + 1))
        traits = [np.round(self._bank.x[:, :3] / ALIKE), (slots['name'] != EMPTY).sum(axis=1), in_sight.sum(axis=1)]
        order = np.argsort(-self._log_weights)
        order = order[self._log_weights[order] > self._log_weights[order[0]] - DEPTH]
        self._select(order[np.unique(np.column_stack(traits)[order], axis=0, return_index=True)[1]])

    def _is_in_view(self, ranges: Array, bearings: Array) -> Array:
        """Well inside the field that the detections cover."""
        (nearest, farthest), (right, left) = self._view
        return (ranges > nearest) & (ranges < farthest) & (bearings > right) & (bearings < left)

    def _miss(self, seconds: float) -> None:
        sights = self._bank.sights()
        is_in_view = self._is_in_view(abs(sights), np.angle(sights))
        loss, is_there = (self._is_idle() & is_in_view) * MISS_RATE * seconds, expit(self._slots['log_odds'])
        self._log_weights += np.log1p(is_there * np.expm1(-loss)).sum(axis=1)
        self._slots['log_odds'] -= loss
