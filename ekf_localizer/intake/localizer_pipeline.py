"""The whole way from a message to an estimate. The node and the replay both run exactly this."""

from __future__ import annotations

from collections.abc import Callable

from ekf_localizer.intake.localizer_intake import LocalizerIntake
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import Localizer
from ekf_localizer.localization.measurements import Estimate, Measurement, ScanResult
from ekf_localizer.settings.localizer import LocalizerSettings


class LocalizerPipeline:
    def __init__(
        self,
        settings: LocalizerSettings,
        landmarks: LandmarkMap,
        publish: Callable[[Estimate], None],
        on_scan: Callable[[ScanResult], None] | None = None,
    ) -> None:
        restamping = on_scan and (lambda scan: on_scan(self.intake.clock.time_base.restamped(scan)))
        self.localizer = Localizer(settings, landmarks, restamping)
        self.intake = LocalizerIntake(settings, self._take, self.localizer.restart)
        self._publish = publish

    def retune(self, settings: LocalizerSettings) -> None:
        self.localizer.settings = self.intake.settings = settings

    def finish(self) -> None:
        self.intake.clock.flush()
        if estimate := self.localizer.finish():
            self._publish(self.intake.clock.time_base.restamped(estimate))

    def _take(self, measurement: Measurement) -> None:
        if estimate := self.localizer.add(measurement):
            self._publish(self.intake.clock.time_base.restamped(estimate))
