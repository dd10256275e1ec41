"""The whole way from a message to tracks. The node and the replay both run exactly this."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from ekf_localizer.intake.tracker_intake import TrackerIntake
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking.frames import Frame
from ekf_localizer.tracking.track_table import TrackReport, View
from ekf_localizer.tracking.tracker import Tracker

RECENT_FRAMES = 100


class TrackerPipeline:
    def __init__(self, settings: TrackerSettings, publish: Callable[[TrackReport], None]) -> None:
        self.tracker = Tracker(settings)
        self.intake = TrackerIntake(settings, self._take, self.tracker.restart)
        self.recent: deque[TrackReport] = deque(maxlen=RECENT_FRAMES)
        self._publish = publish

    def retune(self, settings: TrackerSettings) -> None:
        self.intake.settings = settings
        self.tracker.retune(settings)

    def _take(self, frame: Frame, view: View) -> None:
        report = self.intake.clock.time_base.restamped(self.tracker.add(frame, view))
        self.recent.append(report)
        self._publish(report)
