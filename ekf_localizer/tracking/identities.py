"""Track ids: never reused, and the same when a late frame makes the tracker go over recent frames again."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ekf_localizer import limits
from ekf_localizer.estimation.geometry import Array

KEPT_FRAMES = 2000  # more than any history holds


def detection_key(frame_number: int, indices: Array) -> Array:
    return frame_number * limits.DETECTIONS + indices + 1


class Identities:
    def __init__(self) -> None:
        self.count = 0
        self._by_detection: dict[int, int] = {}

    def claim(self, keys: Sequence[int], taken: Collection[int]) -> int:
        """The id that a track made of any of these detections had before, or else a new one."""
        known = (self._by_detection[key] for key in keys if key in self._by_detection)
        identity = next((identity for identity in known if identity not in taken), 0)
        if not identity:
            identity = self.count = self.count + 1
        self._by_detection.update((key, identity) for key in keys if key)
        oldest_kept = max(keys) - KEPT_FRAMES * limits.DETECTIONS
        while self._by_detection and (oldest := next(iter(self._by_detection))) < oldest_kept:
            del self._by_detection[oldest]
        return identity
