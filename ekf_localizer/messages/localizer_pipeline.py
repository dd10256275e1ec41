"""The whole way from a message to an estimate. The node and the replay both run exactly this."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.fusion import ScanResult
from ekf_localizer.localization.landmark_map import LandmarkMap
from ekf_localizer.localization.localizer import Localizer
from ekf_localizer.localization.measurements import Estimate, Measurement
from ekf_localizer.messages import decode, kinds
from ekf_localizer.messages.inputs import Port
from ekf_localizer.messages.localizer_intake import LocalizerIntake
from ekf_localizer.settings.localizer import LocalizerSettings

INITIAL_POSE = Port('initialpose', kinds.POSE_WITH_COVARIANCE, 'initial_pose')


class LocalizerPipeline:
    def __init__(
        self,
        settings: LocalizerSettings,
        landmarks: LandmarkMap,
        publish: Callable[[Estimate], None],
        on_scan: Callable[[ScanResult], None] | None = None,
    ) -> None:
        self.localizer = Localizer(settings, landmarks, on_scan)
        self.intake = LocalizerIntake(settings, self._take, self.localizer.restart)
        self.intake.add_unstamped(INITIAL_POSE, self._on_initial_pose)
        self._publish = publish

    def retune(self, settings: LocalizerSettings) -> None:
        self.localizer.settings = self.intake.settings = settings

    def finish(self) -> None:
        self.intake.clock.flush()
        estimate = self.localizer.finish()
        if estimate is not None:
            self._publish(estimate)

    def _take(self, measurement: Measurement) -> None:
        estimate = self.localizer.add(measurement)
        if estimate is not None:
            self._publish(estimate)

    def _on_initial_pose(self, _: float, payload: bytes) -> None:
        settings = self.localizer.settings
        frame, pose, covariance = decode.frame_of(payload), decode.pose(payload), decode.planar_covariance(payload)
        if frame not in ('', settings.map_frame):
            advice = f'The pose is in "{frame}", not in "{settings.map_frame}". In RViz, change the fixed frame.'
            raise Rejected('wrong_frame', advice)
        if pose is None:
            raise Rejected('bad_pose', 'The pose is not finite, or its quaternion is not a rotation. Send it again.')
        is_usable = (abs(covariance) < limits.SENSOR_RANGE**2).all() and np.linalg.eigvalsh(covariance)[0] > 0
        if is_usable:
            self.localizer.set_pose(pose_filter.belief_from(np.array(pose), covariance.T))
        else:
            start = settings.initial_pose
            self.localizer.set_pose(pose_filter.belief_at(pose, start.xy_std, start.yaw_std))
