"""How features come and go with this sensor on this site, learnt from the drive."""

from __future__ import annotations

from collections.abc import Sequence
from math import log, pi

from ekf_localizer.localization.measurements import Detection

MEMORY = 50  # scans or features
LEAST_RATE = 0.01
MOST_SURPRISE = log(1e5)  # a passing lorry hides many features at once, so they are not independent


def rarity(chance: float) -> float:
    """The log-likelihood ratio of one event that is sure under one Poisson model, and has this chance under another."""
    chance = min(max(chance, LEAST_RATE), 1.0)
    return -log(chance) - 1 + chance


class Turnover:
    def __init__(self) -> None:
        self.standing_share = 0.5  # of new features
        self._vanishing_share = 0.3  # of steady features, from one scan to the next
        self._skidding_share = 0.0  # of scans
        self._births, self._detections = 0.3, 0.0  # in a scan
        self._area = 0.0  # in view
        self._scans = self._settled = self._followed = 0

    def birth_density(self, detections: Sequence[Detection]) -> float:
        """New features per m² and scan. Also takes note of the scan's extent."""
        self._scans += 1
        gain = 1 / min(self._scans, MEMORY)
        area = pi * sum([distance * distance for distance, _ in detections]) / len(detections)
        self._area += gain * (area - self._area)
        self._detections += gain * (len(detections) - self._detections)
        return max(self._births, LEAST_RATE) / self._area / (1 - self._vanishing_share)

    def surprise(self, born: int, vanished: int, stayed: int, has_skidded: bool) -> float:
        """How much likelier this scan is after a jump, when all is new, than without. Then it is learnt from."""
        surprise = 0.0
        if vanished:
            surprise += vanished * rarity(self._vanishing_share)
        if born:
            surprise += born * rarity(self._births / self._detections)
        if has_skidded:
            surprise += rarity(self._skidding_share)
        self._skidding_share += (has_skidded - self._skidding_share) / MEMORY
        followed = vanished + stayed
        self._followed = min(self._followed + followed, 4 * MEMORY)
        self._vanishing_share += (vanished - self._vanishing_share * followed) / (self._followed + followed + 4)
        if self._scans > 1:
            self._births += (born - self._births) / min(self._scans + 2, MEMORY)
        return min(surprise, MOST_SURPRISE)

    def settle(self, has_stood: bool) -> None:
        """A new feature has proved steady, or was forgotten before that."""
        self._settled = min(self._settled + 1, MEMORY)
        self.standing_share += ((0.95 if has_stood else 0.002) - self.standing_share) / (self._settled + 2)
