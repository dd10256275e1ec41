"""The weight of "none of these": the vehicle has jumped, or never was where it was thought to be."""

from __future__ import annotations

import math
from typing import NamedTuple

from ekf_localizer.localization.features.feature import Continuity
from ekf_localizer.localization.hypotheses.hypothesis import UNMAPPED_SHARE

HAZARD = 1e-3  # jumps per second


class Elsewhere(NamedTuple):
    """It expects a feature anywhere, at the map's density. Every likelihood is a ratio to that, so its own is 1."""

    log_weight: float
    since: float  # the likeliest time of the jump: only features seen from then on tell where the vehicle is
    log_unfound: float = 0.0  # the share of the weight that the last search left to it
    unmapped_share: float = UNMAPPED_SHARE  # as known before the jump
    is_jump: bool = True  # else it is the doubt about a start, of which continuity tells nothing

    @property
    def log_chance(self) -> float:
        return self.log_weight + self.log_unfound

    @property
    def is_on_a_grid(self) -> bool:
        """It is likely, and the last search found more poses than it could list."""
        return self.log_unfound > 0.0 and self.log_chance > -math.log(2)

    def after(self, stamp: float, seconds: float, continuity: Continuity, unmapped_share: float) -> Elsewhere:
        """A feature that is seen again speaks against any jump since its last look."""
        earlier, just_now = self.log_weight, math.log(HAZARD * max(seconds, 1e-3)) + continuity.surprise
        for last_seen, familiarity in continuity.seen_again:
            just_now -= familiarity
            if last_seen < self.since and self.is_jump:
                earlier -= familiarity
        rival = earlier + max(self.log_unfound, 0.0)
        if just_now > rival:
            return Elsewhere(log_sum([just_now, earlier + self.log_unfound]), stamp, 0.0, unmapped_share)
        merged = earlier + math.log1p(math.exp(just_now - rival))
        return Elsewhere(merged, self.since, self.log_unfound, self.unmapped_share, self.is_jump)


def log_sum(terms: list[float]) -> float:
    top = max(terms)
    return top + math.log(sum([math.exp(term - top) for term in terms]))
