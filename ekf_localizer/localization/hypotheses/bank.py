"""How the probability is spread over poses: a few hypotheses, and one more weight for "elsewhere"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter

from ekf_localizer.estimation.records import record
from ekf_localizer.localization.features.feature import Continuity
from ekf_localizer.localization.hypotheses.association import NEGLIGIBLE, Repeat, children, unchanged
from ekf_localizer.localization.hypotheses.elsewhere import Elsewhere, log_sum
from ekf_localizer.localization.hypotheses.hypothesis import UNMAPPED_SHARE, Hypothesis, agree
from ekf_localizer.localization.hypotheses.labels import Scene
from ekf_localizer.localization.measurements import Start
from ekf_localizer.localization.pose_filter import Belief, blended, carried

MOST_HYPOTHESES = 30
HOPELESS = 14.0  # in logarithms, below elsewhere
SETTLED = math.log(0.999)
WIDER = 3.0  # the ratio of variances up to which two hypotheses merge


class Bank:
    """The weights sum to one. The list is sorted, heaviest first, and is never changed in place."""

    def __init__(self, stamp: float, starts: Sequence[Start]) -> None:
        self.hypotheses = [Hypothesis(math.log(chance), belief, {}) for chance, belief in sorted(starts, reverse=True)]
        self.elsewhere = Elsewhere(math.log(max(1 - sum(start.chance for start in starts), 1e-9)), stamp, is_jump=False)
        self._updated = stamp

    def predict(self, leg: Belief) -> None:
        self.hypotheses = [
            record(Hypothesis, (log_weight, carried(belief, leg), *rest))
            for log_weight, belief, *rest in self.hypotheses
        ]

    def update(self, scene: Scene, continuity: Continuity) -> None:
        share = self.hypotheses[0].unmapped_share if self.hypotheses else UNMAPPED_SHARE
        self.elsewhere = self.elsewhere.after(scene.stamp, scene.stamp - self._updated, continuity, share)
        self._updated = scene.stamp
        found = [child for parent in self.hypotheses for child in children(parent, scene)]
        if found and self.elsewhere.is_on_a_grid:
            # The unlisted poses would foresee the next landmark as well as any hypothesis does.
            gain = log_sum([one.log_weight for one in found]) - log_sum([one.log_weight for one in self.hypotheses])
            self.elsewhere = self.elsewhere._replace(log_weight=self.elsewhere.log_weight + max(gain, 0.0))
        if scene.is_textbook and found:
            # There is no search to bring it back, so the one hypothesis is never dropped.
            best = max(found, key=attrgetter('log_weight'))
            found = [best._replace(log_weight=max(best.log_weight, self.elsewhere.log_chance - HOPELESS))]
        self.reweigh(found)

    def repeat(self, scan: Repeat) -> bool:
        """All that a sound drive needs for most scans. Returns whether it was enough."""
        child = unchanged(self.hypotheses[0], scan)
        if child:
            self.hypotheses = [child]
        return child is not None

    @property
    def is_settled(self) -> bool:
        return (
            len(self.hypotheses) == 1 and self.hypotheses[0].log_weight > SETTLED and bool(self.hypotheses[0].matches)
        )

    def admit(self, found: Sequence[Hypothesis], log_unfound: float) -> None:
        """A search divides elsewhere's weight between the poses that it has found and the rest."""
        prior = self.elsewhere.log_weight
        self.elsewhere = self.elsewhere._replace(log_unfound=log_unfound)
        self.reweigh([*self.hypotheses, *(one._replace(log_weight=one.log_weight + prior) for one in found)])

    def trust(self, confirmed: Belief) -> None:
        self.hypotheses = [
            one if one.is_trusted or not agree(confirmed, one.belief) else one._replace(is_trusted=True)
            for one in self.hypotheses
        ]

    def reweigh(self, candidates: list[Hypothesis]) -> None:
        """Hold these from now on: merged, pruned, and scaled so that all weights add up to one."""
        log_weight, *rest = elsewhere = self.elsewhere
        if len(candidates) > 1:
            candidates = _merged(candidates)
        kept = [one for one in candidates if one.log_weight >= elsewhere.log_chance - HOPELESS]
        total = log_sum([elsewhere.log_chance, *[one.log_weight for one in kept]])
        self.hypotheses = [record(Hypothesis, (weight - total, *fields)) for weight, *fields in kept]
        self.elsewhere = record(Elsewhere, (log_weight - total, *rest))


def _merged(candidates: list[Hypothesis]) -> list[Hypothesis]:
    """Those that are alike become one, by their moments.

    It keeps the heaviest one's weight and not the sum: a search finds again what the bank already holds, and a
    split that rejoins would otherwise count the same features once more.
    """
    candidates.sort(key=attrgetter('log_weight'), reverse=True)
    groups: list[list[Hypothesis]] = []
    for candidate in candidates:
        if candidate.log_weight < candidates[0].log_weight - NEGLIGIBLE:
            break
        group = next((group for group in groups if _are_alike(group[0].belief, candidate.belief)), None)
        if group is not None:
            group.append(candidate)
        elif len(groups) < MOST_HYPOTHESES:
            groups.append([candidate])
    return [group[0] if len(group) == 1 else _as_one(group) for group in groups]


def _as_one(group: list[Hypothesis]) -> Hypothesis:
    shares = [math.exp(one.log_weight - group[0].log_weight) for one in group]
    belief = blended(shares, [one.belief for one in group])
    return group[0]._replace(belief=belief, is_trusted=any(one.is_trusted for one in group))


def _are_alike(first: Belief, second: Belief) -> bool:
    """Within a standard deviation, and about as wide."""
    apart = (first.x - second.x) ** 2 + (first.y - second.y) ** 2
    narrow, wide = sorted((first.position_variance, second.position_variance))
    if apart > narrow or wide > WIDER * narrow:
        return False
    narrow, wide = sorted((first.var_yaw, second.var_yaw))
    return math.remainder(first.yaw - second.yaw, math.tau) ** 2 <= narrow and wide <= WIDER * narrow
