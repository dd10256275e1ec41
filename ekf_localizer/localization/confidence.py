"""Whether the landmarks vouch for the pose: the rules behind the status."""

from __future__ import annotations

import math

from ekf_localizer.localization.fusion import ScanResult
from ekf_localizer.localization.measurements import DEAD_RECKONING, INITIALIZING, LOST, TRACKING
from ekf_localizer.localization.pose_filter import Belief
from ekf_localizer.localization.sightings import Evidence

FIX_LIFETIME = 1.0  # s for which a fused landmark vouches for the pose
WIDEST_VARIANCE = 2 * 0.5**2  # m², x and y together; a wider pose could match a landmark by chance
FIRST_IMPRESSION = 0.6  # s that unmatched detections get to prove steady, before a new pose is believed
CONVINCING = 3  # different landmarks


class Confidence:
    """Of one pose, from the moment that it was set."""

    def __init__(self, first_status: str, landmark_count: int) -> None:
        self.is_lost = first_status == LOST
        self.is_doubted = False
        self._unconfirmed_status = INITIALIZING if first_status == INITIALIZING else DEAD_RECKONING
        self._landmark_count = landmark_count
        self._witnesses: set[int] = set()
        self._needed = min(2, landmark_count)
        self._is_confirmed = False
        self._began = self._last_fix = -math.inf
        self._unmatched_in_a_row = 0
        self._is_contradicted = False
        self._was_moved_to_fit = self.is_lost

    def status(self, now: float, belief: Belief) -> str:
        if self.is_lost:
            return LOST
        if not self._is_confirmed:
            return self._unconfirmed_status
        is_fresh = now - self._last_fix <= FIX_LIFETIME and not self._is_contradicted
        return TRACKING if is_fresh and belief.position_variance < WIDEST_VARIANCE else DEAD_RECKONING

    def weigh(
        self, scan: ScanResult, prior: Belief, evidence: Evidence, adopts_stranger: bool, may_be_lost: bool
    ) -> None:
        """`adopts_stranger`: a thing that the pose could not explain before is now taken for a landmark."""
        _, unexplained, explained = evidence
        matched, seen = len(scan.matches), len(scan.detections) - scan.ambiguous
        if self._began == -math.inf:
            self._began = scan.stamp
        self._unmatched_in_a_row = 0 if matched else self._unmatched_in_a_row + seen
        self._is_contradicted = scan.is_disputed or self._unmatched_in_a_row >= 2 or (matched == 1 and seen >= 4)
        self.is_doubted = explained < min(unexplained, CONVINCING)
        if may_be_lost and self.is_doubted and unexplained >= (3 if explained < 2 else 6) and not self.is_lost:
            self.is_lost, self._was_moved_to_fit, self._witnesses = True, False, set()

        if (self.is_doubted and not self.is_lost) or prior.position_variance > WIDEST_VARIANCE or scan.changed_mind:
            self._witnesses, self._is_confirmed = set(), False
        if unexplained and not self._is_confirmed:
            self._needed = min(CONVINCING, self._landmark_count)
        self._was_moved_to_fit |= adopts_stranger
        is_premature = seen >= 2 * matched and scan.stamp - self._began < FIRST_IMPRESSION
        if matched and not self._is_contradicted and not is_premature:
            self._last_fix = scan.stamp
            if self.is_lost or not self._is_confirmed:
                self._take_witnesses(scan, evidence)

    def vindicate(self) -> None:
        """Enough landmarks, or a search of the whole map, bear the pose out."""
        self.is_lost, self._is_confirmed = False, True
        self._unconfirmed_status, self._needed = DEAD_RECKONING, min(2, self._landmark_count)

    def _take_witnesses(self, scan: ScanResult, evidence: Evidence) -> None:
        if len(self._witnesses) < CONVINCING:
            self._witnesses.update(match.landmark for match in scan.matches)
        if self.is_doubted or len(self._witnesses) < (CONVINCING if self.is_lost else self._needed):
            return
        # Unmapped things may have raised a false alarm. But a pose that was bent to fit proves nothing:
        # on a regular map it would fit just as well a row further on.
        if not self.is_lost or (not self._was_moved_to_fit and evidence.explained >= evidence.unexplained):
            self.vindicate()
