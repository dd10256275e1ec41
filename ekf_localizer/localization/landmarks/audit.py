"""Which landmarks are not where the map has them."""

from __future__ import annotations

from collections import deque

from ekf_localizer.localization.measurements import Roll

ROLLS_KEPT, ROLLS_TO_ACCUSE = 60, 16  # for each landmark; there are two a second
SEEN_SHARE_TO_ACQUIT = 0.05
OPEN_SITE = 0.8  # the share of the other landmarks in range that are seen, where little is hidden


class LandmarkAudit:
    def __init__(self) -> None:
        self._seen: dict[int, deque[bool]] = {}
        self._knows_obstacles = False

    def add(self, roll: Roll) -> None:
        self._knows_obstacles = roll.knows_obstacles
        for landmark in roll.expected | roll.seen:
            self._seen.setdefault(landmark, deque(maxlen=ROLLS_KEPT)).append(landmark in roll.seen)

    def missing(self) -> list[int]:
        """Ready-made detections do not tell what hides a landmark. From them, only an open site gives a verdict."""
        shares = {mark: sum(seen) / len(seen) for mark, seen in self._seen.items() if len(seen) >= ROLLS_TO_ACCUSE}
        missing = sorted(mark for mark, share in shares.items() if share < SEEN_SHARE_TO_ACQUIT)
        others = [share for share in shares.values() if share >= SEEN_SHARE_TO_ACQUIT]
        is_open = len(others) > len(missing) and sum(others) >= OPEN_SITE * len(others)
        return missing if self._knows_obstacles or is_open else []
