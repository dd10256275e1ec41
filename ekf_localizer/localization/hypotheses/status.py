"""The pose to publish, its status and its doubt, all read from the bank."""

from __future__ import annotations

import math
from typing import NamedTuple

from ekf_localizer.estimation.records import record
from ekf_localizer.localization.hypotheses.bank import Bank
from ekf_localizer.localization.hypotheses.hypothesis import RIGHT_WITHIN, Hypothesis, agree
from ekf_localizer.localization.measurements import DEAD_RECKONING, INITIALIZING, LOST, TRACKING, Match
from ekf_localizer.localization.pose_filter import Belief, blended

SURE, COVERED, LIKELY, UNLIKELY = 0.99, 0.95, 0.5, 0.05  # chances that it is right
RULED_OUT = math.log(1e-3)  # for elsewhere: a search is tried again and again, and each try is a chance to err
WIDEST_TRACKING = RIGHT_WITHIN**2 / (-2 * math.log(1 - SURE))  # m²
FIX_LIFETIME = 1.0  # s
ANYWHERE = 10.0**2, math.pi**2 / 3  # variances of position and heading that stand for elsewhere
CONTENDERS = 5


class Consensus(NamedTuple):
    """A pose, and how far the bank backs it."""

    belief: Belief
    chance: float
    is_trusted: bool
    last_fix: float
    matches: tuple[Match, ...]  # of the last scan, by the heaviest hypothesis that backs it
    ambiguous: int

    def status(self, now: float) -> str:
        if self.chance < (UNLIKELY if self.is_trusted else LIKELY):
            return LOST
        if self.chance >= SURE and now - self.last_fix <= FIX_LIFETIME and self.belief.major_variance < WIDEST_TRACKING:
            return TRACKING
        return DEAD_RECKONING if self.is_trusted else INITIALIZING


def consensus(bank: Bank, published: Consensus | None) -> Consensus | None:
    """The heaviest cluster of hypotheses. One that a search has found replaces the published pose only when sure."""
    if len(bank.hypotheses) == 1:
        (leader,) = bank.hypotheses
        belief, chance, is_trusted = leader.belief, math.exp(leader.log_weight), leader.is_trusted
    elif bank.hypotheses:
        clusters = [backers(bank, one.belief) for one in bank.hypotheses[:CONTENDERS]]
        cluster = max(clusters, key=_chance)
        leader, shares = cluster[0], [math.exp(one.log_weight) for one in cluster]
        belief, chance = blended(shares, [one.belief for one in cluster]), sum(shares)
        is_trusted = any(one.is_trusted for one in cluster)
    if bank.hypotheses and (is_trusted or (chance >= SURE and bank.elsewhere.log_chance < RULED_OUT)):
        return record(Consensus, (belief, chance, is_trusted, leader.last_fix, leader.matches, leader.ambiguous))
    return published and published._replace(chance=_chance(backers(bank, published.belief)), matches=(), ambiguous=0)


def backers(bank: Bank, belief: Belief) -> list[Hypothesis]:
    return [one for one in bank.hypotheses if agree(belief, one.belief)]


def doubt(bank: Bank, belief: Belief) -> tuple[float, float]:
    """The variances of position and heading that the rival hypotheses and elsewhere add to a pose."""
    position, heading = (math.exp(bank.elsewhere.log_chance) * variance for variance in ANYWHERE)
    for log_weight, rival, *_ in bank.hypotheses:
        if not agree(belief, rival):
            position += math.exp(log_weight) * math.dist(belief.position, rival.position) ** 2
            heading += math.exp(log_weight) * math.remainder(belief.yaw - rival.yaw, math.tau) ** 2
    return position, heading


def _chance(cluster: list[Hypothesis]) -> float:
    return sum([math.exp(one.log_weight) for one in cluster])
