"""localizer_node: topics in, the localizer's pipeline, topics and tf out."""

from __future__ import annotations

import math
import time
from collections import deque

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker

from ekf_localizer.errors import UserError
from ekf_localizer.health.findings import Report
from ekf_localizer.health.localizer import localizer_report
from ekf_localizer.intake.localizer_intake import INITIAL_POSE, NEEDED_ROLES, SPEED
from ekf_localizer.intake.localizer_pipeline import LocalizerPipeline
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.localization.measurements import INITIALIZING, Estimate, ScanResult
from ekf_localizer.ros.correction import Correction
from ekf_localizer.ros.engine_node import EngineNode
from ekf_localizer.ros.executables import ShouldStop
from ekf_localizer.ros.markers import localizer_markers
from ekf_localizer.ros.parameters import Parameters
from ekf_localizer.ros.runtime import parameter_files
from ekf_localizer.ros.spinning import spin
from ekf_localizer.ros.state_keeper import StateKeeper
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import NODE_NAMES, located
from ekf_localizer.wire import decode, encode

PATH_STEP = 0.2  # m
PATH_POINTS = 500
LAST_VALUE = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class LocalizerNode(EngineNode):
    _keeper: StateKeeper | None = None  # since Kilted, rclpy also destroys a node whose constructor failed

    def __init__(self) -> None:
        super().__init__(NODE_NAMES[LocalizerSettings])
        settings = Parameters(self, LocalizerSettings(), self._retune).settings
        landmarks = _prepared_map(settings)
        self._pipeline: LocalizerPipeline = LocalizerPipeline(settings, landmarks, self._publish, self._note_scan)
        self._localizer, intake = self._pipeline.localizer, self._pipeline.intake
        self._correction = Correction(intake.mounts, intake.tf)
        self._keeper = StateKeeper(self._localizer) if settings.state_file else None
        intake.on_odometry = self._note_odometry
        self._scan: ScanResult | None = None
        self._path: deque[tuple[float, float]] = deque(maxlen=PATH_POINTS)
        self._last_advance = -math.inf, math.inf  # the localizer's time, and the steady clock's when it got there

        self._odometry = self.create_publisher(Odometry, 'odometry/filtered', 50)
        self._pose = self.create_publisher(PoseWithCovarianceStamped, 'pose', 50)
        self._tf = self.create_publisher(TFMessage, '/tf', 100) if settings.publish_tf else None
        self._status_topic, self._status = self.create_publisher(String, '~/status', LAST_VALUE), ''
        self._announce(INITIALIZING)
        self.create_service(Empty, '~/reset', self._on_reset)
        self.create_service(Empty, 'reinitialize_global_localization', self._on_reinitialize)
        self.connect(intake, NEEDED_ROLES)
        self._log_map(settings)

    def report(self, is_silent: bool) -> Report:
        if self._localizer.now != self._last_advance[0]:
            self._last_advance = self._localizer.now, time.monotonic()
        is_silent |= time.monotonic() - self._last_advance[1] > self._localizer.settings.sensor_timeout
        report = localizer_report(self._localizer, self._pipeline.intake, is_silent)
        if is_silent or report.figures['status'] == INITIALIZING:
            self._announce(report.figures['status'])  # no estimate comes that could tell it
        if self._keeper:
            self._keeper.save_if_due(time.monotonic())
            report.findings.extend(self._keeper.findings(time.monotonic()))
        return report

    def next_output(self) -> float:
        return self._localizer.next_estimate

    def destroy_node(self) -> None:
        if self._keeper:
            self._keeper.close()
        super().destroy_node()

    def markers(self) -> list[Marker]:
        localizer = self._localizer
        return localizer_markers(
            localizer.settings.map_frame, localizer.landmarks, localizer.estimate(), self._scan, self._path
        )

    def _retune(self, settings: LocalizerSettings, names: list[str]) -> None:
        if 'map_file' in names:  # even if the name is the same: the file may have been edited
            landmarks = _prepared_map(settings)
            self._localizer.change_map(landmarks)
            self._scan = None
            if self._keeper:
                self._keeper.change_map(landmarks)
            self._log_map(settings)
        self._pipeline.retune(settings)

    def _log_map(self, settings: LocalizerSettings) -> None:
        path = located(settings.map_file, parameter_files())
        self.get_logger().info(f'Localizing among {len(self._localizer.landmarks)} landmarks from {path}')

    def _announce(self, status: str) -> None:
        if status != self._status:
            self._status = status
            self._status_topic.publish(String(data=status))

    def _publish(self, estimate: Estimate) -> None:
        self._announce(estimate.status)
        settings = self._localizer.settings
        motion = settings.motion
        twist_variances = motion.speed_std**2 + motion.slip_std**2, motion.slip_std**2, motion.gyro_std**2
        self._odometry.publish(encode.odometry(estimate, settings.map_frame, settings.base_link_frame, twist_variances))
        if self._pose.get_subscription_count():
            self._pose.publish(encode.pose(estimate.stamp, settings.map_frame, estimate.belief))
        if self._tf and (transform := self._correction.serialized(estimate, settings)):
            self._tf.publish(transform)
        if not self._path or math.dist(self._path[-1], estimate.belief.position) > PATH_STEP:
            self._path.append(estimate.belief.position)
        if self._keeper:
            odometry = self._correction.base_in_odom(estimate.stamp, estimate.twist, settings.sensor_timeout)
            self._keeper.note_estimate(estimate, odometry)
            if self._keeper.is_resuming and self._pipeline.intake.inputs[SPEED.topic].used:
                self._resume(estimate.stamp)

    def _note_odometry(self, engine_time: float, odometry: decode.Odometry) -> None:
        intake = self._pipeline.intake
        stamp = intake.clock.time_base.header_time(engine_time)
        self._correction.note_odometry(stamp, odometry.frame, odometry.child_frame, odometry.pose)
        if self._keeper and self._keeper.is_resuming:
            self._resume(stamp)

    def _resume(self, stamp: float) -> None:
        if self._keeper and not self._pipeline.intake.inputs[INITIAL_POSE.topic].used:
            self._keeper.note_motion(stamp, self._correction.base_in_odom(stamp, (0.0, 0.0, 0.0), 0.0))

    def _note_scan(self, scan: ScanResult) -> None:
        self._scan = scan

    def _on_reset(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._localizer.restart()
        self._start_afresh()
        return response

    def _on_reinitialize(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._localizer.start_from(())
        self._start_afresh()
        return response

    def _start_afresh(self) -> None:
        self._path.clear()
        self._announce(INITIALIZING)
        if self._keeper:
            self._keeper.forget_saved()


def _prepared_map(settings: LocalizerSettings) -> LandmarkMap:
    if not settings.map_file:
        raise UserError('there is no map. Set the parameter map_file, or pass map:=FILE to ros2 launch.')
    landmarks = read_map(located(settings.map_file, parameter_files()))
    _ = landmarks.neighbours, landmarks.clearances  # built now, and not in the first search while the vehicle moves
    return landmarks


def run(should_stop: ShouldStop) -> None:
    spin(LocalizerNode, should_stop)
