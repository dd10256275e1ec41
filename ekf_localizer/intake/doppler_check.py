"""Does the radar's Doppler have the right sign? Seen from a moving vehicle, the ground tells."""

from __future__ import annotations

import numpy as np

from ekf_localizer.tracking.frames import RadarFrame

CHECK_EVERY = 5  # frames
TELLING_RATE = 1.5  # m/s
TOLERANCE = 0.5  # m/s
VOTES_TO_JUDGE = 15


class DopplerCheck:
    def __init__(self) -> None:
        self._frames = self._standing = self._standing_if_flipped = 0

    def add(self, frame: RadarFrame) -> None:
        self._frames += 1
        if self._frames % CHECK_EVERY == 0:
            own = frame.ground_rates - frame.z[:, 2]
            is_telling = abs(own) > TELLING_RATE
            self._standing += int(np.count_nonzero(is_telling & (abs(own + frame.z[:, 2]) < TOLERANCE)))
            self._standing_if_flipped += int(np.count_nonzero(is_telling & (abs(own - frame.z[:, 2]) < TOLERANCE)))

    def complaint(self) -> str | None:
        if self._standing_if_flipped > VOTES_TO_JUDGE + 3 * self._standing:
            return 'Standing things recede as the vehicle nears them. Change radar.flip_doppler.'
        return None
