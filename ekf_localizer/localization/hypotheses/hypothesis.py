"""One hypothesis: the pose filter with a weight, and what it takes each feature for."""

from __future__ import annotations

import math
from typing import NamedTuple

from ekf_localizer.localization.measurements import Match
from ekf_localizer.localization.pose_filter import Belief

UNMAPPED_SHARE = 0.3  # of the steady features, before any were seen
RIGHT_WITHIN, RIGHT_TURN = 1.0, 0.5  # m and rad by which a pose may be off, and still be called right


class Label(NamedTuple):
    """A feature has one term in a hypothesis's weight. A further look at it revises that term, and adds none."""

    landmark: int | None
    credit: float  # that term, as a log-likelihood ratio
    fit: float | None  # log N(y; S) / (ρ r) when it was first matched, before the update made y small
    is_counted: bool  # in the share of unmapped features


class Hypothesis(NamedTuple):
    log_weight: float
    belief: Belief
    labels: dict[int, Label]  # by the feature's name; shared, and never changed in place
    unmapped_share: float = UNMAPPED_SHARE
    is_trusted: bool = True  # it was given, or has been confirmed
    last_fix: float = -math.inf
    in_view: frozenset[int] = frozenset()  # landmarks, at the last roll call
    absent: frozenset[int] = frozenset()  # those of them that count against it
    matches: tuple[Match, ...] = ()  # of the last scan
    ambiguous: int = 0  # likewise


def agree(first: Belief, second: Belief) -> bool:
    is_near = math.hypot(first.x - second.x, first.y - second.y) < RIGHT_WITHIN
    return is_near and abs(math.remainder(first.yaw - second.yaw, math.tau)) < RIGHT_TURN
