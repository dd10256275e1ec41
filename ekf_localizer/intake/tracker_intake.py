"""Messages to the tracker's frames."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.estimation.geometry import Array, compose, inverse, placed, rotation
from ekf_localizer.intake import sensors
from ekf_localizer.intake.doppler_check import DopplerCheck
from ekf_localizer.intake.inputs import LIDAR, MOTION, RADAR, Handler, Input, Port
from ekf_localizer.intake.intake import TF_MOTION, Intake, ports_of
from ekf_localizer.intake.mounts import IDENTITY, Mount
from ekf_localizer.intake.odometry_check import OdometryCheck
from ekf_localizer.intake.tf_links import OdometryLink
from ekf_localizer.perception import radar_returns
from ekf_localizer.perception.frames import LidarFrame
from ekf_localizer.perception.objects import ObjectDetector
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking.ego_motion import STANDING, EgoMotion, EgoState
from ekf_localizer.tracking.frames import Frame, PositionFrame, RadarFrame, as_pairs
from ekf_localizer.tracking.models import radar_model
from ekf_localizer.tracking.outline_frame import OutlineFrame
from ekf_localizer.tracking.track_table import View
from ekf_localizer.wire import decode, kinds

ODOM = Port('odom', kinds.ODOMETRY, MOTION)
DETECTIONS = Port('object_detections', kinds.POSE_ARRAY, LIDAR, (kinds.BOXES,))
SCAN = Port('scan', kinds.SCAN, LIDAR)
POINTS = Port('points', kinds.CLOUD, LIDAR)
RADAR_CLOUD = Port('radar', kinds.CLOUD, RADAR)
RADAR_SCAN = Port('radar_scan', kinds.RADAR_SCAN, RADAR)
FASTEST_TURN = 20.0  # rad/s
NO_ODOMETRY = (
    'There is no odometry at the time of these detections. Check the odom topic and its stamps; '
    'if that is odometry/filtered, the localizer has no pose yet.'
)


class FixedSensor(NamedTuple):
    """Without odometry, the tracks are in its frame."""

    role: str
    mount: Mount


def needed_roles(settings: TrackerSettings) -> list[tuple[str, ...]]:
    in_use = tuple(role for role, is_on in ((LIDAR, settings.use_lidar), (RADAR, settings.use_radar)) if is_on)
    if not in_use:
        raise UserError('use_lidar and use_radar are both false. Turn one on.')
    return [in_use, (MOTION,)] if settings.require_odometry else [in_use]


class TrackerIntake(Intake[TrackerSettings]):
    def __init__(
        self, settings: TrackerSettings, take: Callable[[Frame, View], None], restart: Callable[[], None]
    ) -> None:
        handlers: dict[Port, Handler] = {ODOM: self._on_odometry, TF_MOTION: self._on_odometry}
        if settings.use_lidar:
            handlers |= dict.fromkeys(ports_of([DETECTIONS, SCAN, POINTS], settings.lidar.topics), self._on_lidar)
        if settings.use_radar:
            handlers |= dict.fromkeys(ports_of([RADAR_CLOUD, RADAR_SCAN], settings.radar.topics), self._on_radar)
        super().__init__(settings, handlers, self._start_over)
        self.doppler_check = DopplerCheck()
        self._take, self._restart = take, restart
        self._start_over()

    def _start_over(self) -> None:
        self._restart()
        self.frame = ''  # that the tracks are published in
        self._detectors: defaultdict[int, ObjectDetector] = defaultdict(ObjectDetector)
        self.odometry_check = OdometryCheck()
        self._ego: EgoMotion | None = None
        self._fixed_sensor: FixedSensor | None = None

    def _needs_tf_motion(self, link: OdometryLink) -> bool:
        """Never beside the topic, whose frame may be another."""
        is_awaited = self.settings.require_odometry or self.inputs[ODOM.topic].received
        return not is_awaited and super()._needs_tf_motion(link)

    def _on_odometry(self, source: Input, stamp: float, payload: bytes) -> None:
        frame, child, pose, forward, sideways, yaw_rate = decode.odometry(payload)
        self.mounts.note_vehicle_frame(child)
        has_twist = abs(forward) < limits.SPEED and abs(yaw_rate) < FASTEST_TURN
        if pose is None and not has_twist:
            raise Rejected('bad_odometry', 'Neither the pose nor the twist is usable. Check the driver.')
        if self._ego is None or not source.used:
            self._start_over()
            self._ego = EgoMotion(self.settings.history_length + self.settings.sensor_timeout)
            self.odometry_check = OdometryCheck(has_only_a_pose=source.port == TF_MOTION)
        self.frame = frame or 'odom'
        pose, twist, origin = self.mounts.along_base(child, pose, (forward, sideways, yaw_rate))
        if has_twist:
            forward, sideways, yaw_rate = self.odometry_check.add(stamp, pose, twist)
            if self.odometry_check.twist_fault:
                source.drop(self.odometry_check.twist_rejection)
            twist = forward + yaw_rate * origin.imag, sideways - yaw_rate * origin.real, yaw_rate
        pose = pose and compose(pose, (-origin.real, -origin.imag, 0.0))
        self._ego.add(stamp, pose, twist if has_twist else None, self.odometry_check.trusts_pose)
        if pose is None or not has_twist:
            advice = 'The pose or the twist was not usable, so the other stood in. Check the driver.'
            source.drop(Rejected('bad_odometry', advice))

    def _on_lidar(self, source: Input, stamp: float, payload: bytes) -> None:
        ego = self._ego_at(stamp)
        if source.kind not in (kinds.SCAN, kinds.CLOUD):
            return self._take_boxes(source, stamp, sensors.read_boxes(payload, source.kind), ego)
        mount = self._mount(source)
        if source.kind == kinds.SCAN:
            return self._take_points(
                stamp, sensors.read_scan(payload, mount, source.reverse_sweep), ego, mount, source.number
            )
        return self._take_points(
            stamp, sensors.read_cloud(payload, mount, self.settings.lidar), ego, mount, source.number
        )

    def _on_radar(self, source: Input, stamp: float, payload: bytes) -> None:
        ego, mount = self._ego_at(stamp), self._mount(source)
        read = sensors.read_radar_cloud if source.kind == kinds.CLOUD else sensors.read_radar_scan
        self._take_radar(stamp, read(payload, mount, self.settings.radar), ego, mount, source.number)

    def _take_boxes(self, source: Input, stamp: float, boxes: Array, ego: EgoState) -> None:
        name, in_odometry = source.frame or '', None
        if self._ego:
            in_odometry = self.mounts.planar_pose_in(self.frame, name) or self.tf.pose_in(self.frame, name)
        if in_odometry is None:
            mount = self._mount(source)
            origin, boxes = _sensor_state(ego, mount), sensors.levelled_boxes(boxes, mount)
            frame = origin[0], origin[1], ego.pose[2]
        else:
            origin, frame = _sensor_state(ego, IDENTITY), compose(inverse(ego.frame_in_odometry), in_odometry)
        positions = placed(frame, boxes[:, :2])
        is_near = np.hypot(*(positions - origin[:2]).T) < limits.SENSOR_RANGE
        shapes = (boxes[is_near, 3:] + (0, 0, 0, frame[2])) if boxes[:, 3:5].any() else None
        R = self._lidar_noise()
        self._take_frame(
            PositionFrame(stamp, positions[is_near], R, origin, ego.pose[2], source.number, boxes=shapes), ego
        )

    def _take_points(self, stamp: float, points: LidarFrame, ego: EgoState, mount: Mount, source: int) -> None:
        origin, heading = _sensor_state(ego, mount), ego.pose[2]
        sensor, motion = (origin[0], origin[1], heading), (complex(*origin[2:]), ego.twist[2])
        outlines, space = self._detectors[source].detect(stamp, points, sensor, motion, self.settings.clusters)
        limits.check_count(len(outlines.axis), limits.DETECTIONS, 'objects')
        z, R = as_pairs(space.origin + outlines.centres()), self._lidar_noise()
        self._take_frame(OutlineFrame(stamp, z, R, origin, heading, source, outlines=outlines, space=space), ego)

    def _take_radar(self, stamp: float, returns: Array, ego: EgoState, mount: Mount, source: int) -> None:
        returns = radar_returns.gathered(returns, self.settings.radar.merge_distance)
        returns[:, 1] += ego.pose[2]
        R, origin = radar_model.noise(self.settings.radar), _sensor_state(ego, mount)
        frame = RadarFrame(stamp, returns, R, origin, ego.pose[2], source)
        self.doppler_check.add(frame)
        self._take_frame(frame, ego)

    def _take_frame(self, frame: Frame, ego: EgoState) -> None:
        if self._fixed_sensor is None:
            view = View(rotation(ego.frame_in_odometry[2]), np.array(ego.frame_in_odometry[:2]))
        else:
            mount = self._fixed_sensor.mount
            axes = np.array(mount.rotation)[:2, :2].T
            view = View(axes, -axes @ (mount.x, mount.y))
        self._take(frame, view)

    def _lidar_noise(self) -> Array:
        return np.eye(2) * self.settings.lidar.position_std**2

    def _ego_at(self, stamp: float) -> EgoState:
        if self._ego is None and not (self.settings.require_odometry or self.inputs[ODOM.topic].received):
            return STANDING
        ego = self._ego.at(stamp, self.settings.sensor_timeout) if self._ego else None
        if ego is None:
            raise Rejected('no_odometry', NO_ODOMETRY)
        return ego

    def _mount(self, source: Input) -> Mount:
        frame, role = source.frame or '', source.port.role
        if self._ego is not None:
            return self.mount_of(source)
        if self._fixed_sensor is None or (role == LIDAR and self._fixed_sensor.role == RADAR):
            # Without odometry the tracks are in this sensor's frame, so it needs no base_link.
            self.mounts.note_vehicle_frame(frame)
            self._start_over()
            self.frame, self._fixed_sensor = frame, FixedSensor(role, IDENTITY)
        mount = self.mount_of(source)
        if frame == self.frame:
            self._fixed_sensor = FixedSensor(role, mount)
        return mount


def _sensor_state(ego: EgoState, mount: Mount) -> Array:
    """px, py, vx, vy of a sensor, which swings around base_link when the vehicle turns."""
    (x, y, _), (forward, sideways, yaw_rate) = compose(ego.pose, (mount.x, mount.y, 0.0)), ego.twist
    forward, sideways = forward - yaw_rate * mount.y, sideways + yaw_rate * mount.x
    cos, sin = math.cos(ego.pose[2]), math.sin(ego.pose[2])
    return np.array([x, y, cos * forward - sin * sideways, sin * forward + cos * sideways])
