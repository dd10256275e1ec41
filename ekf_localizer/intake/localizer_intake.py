"""Messages to the localizer's measurements."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.intake import sensors
from ekf_localizer.intake.gyro_check import GyroCheck
from ekf_localizer.intake.inputs import GYRO, LIDAR, MOTION, Port
from ekf_localizer.intake.intake import Intake
from ekf_localizer.intake.mounts import Mount
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.measurements import (
    GyroSample,
    Measurement,
    Observation,
    PoseReset,
    Sightlines,
    WheelSample,
    given_start,
)
from ekf_localizer.perception.frames import LidarFrame
from ekf_localizer.perception.free_space import FreeSpace
from ekf_localizer.perception.poles import Pole, PoleDetector
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.wire import decode, kinds

ODOM = Port('odom', kinds.ODOMETRY, MOTION)
SPEED = Port('speed', kinds.TWIST, MOTION)
IMU = Port('imu/data', kinds.IMU, GYRO)
DETECTIONS = Port('landmark_detections', kinds.POSE_ARRAY, LIDAR)
SCAN = Port('scan', kinds.SCAN, LIDAR)
POINTS = Port('points', kinds.CLOUD, LIDAR)
INITIAL_POSE = Port('initialpose', kinds.POSE_WITH_COVARIANCE, 'initial_pose')
NEEDED_ROLES: list[tuple[str, ...]] = [(MOTION,), (LIDAR,)]
NEAREST_DETECTION = 0.01  # m
SIGHTLINES_PERIOD = 0.49  # s; just short of a whole number of scans
NO_RANGES: Sequence[float] = ()
NO_CONTRAST = (
    'The intensities are constant, or never cross detector.min_intensity, so no reflector stands out. '
    'Change that threshold, or set detector.mode to "shape".'
)


class LocalizerIntake(Intake[LocalizerSettings]):
    def __init__(
        self, settings: LocalizerSettings, take: Callable[[Measurement], None], restart: Callable[[], None]
    ) -> None:
        handlers = {
            ODOM: self._on_odometry,
            SPEED: self._on_speed,
            IMU: self._on_imu,
            DETECTIONS: self._on_detections,
            SCAN: self._on_scan,
            POINTS: self._on_cloud,
        }
        super().__init__(settings, handlers, self._start_over)
        self.add_unstamped(INITIAL_POSE, self._on_initial_pose)
        self._take, self._restart = take, restart
        self.detector, self.gyro_check = PoleDetector(), GyroCheck()
        self._sighted = -math.inf
        self.lidar_mount: Mount | None = None
        self.on_odometry: Callable[[float, decode.Odometry], None] | None = None

    def refuse_without_contrast(self) -> None:
        """At the end of a recording."""
        has_raw_lidar = (
            self.inputs[SCAN.topic].used + self.inputs[POINTS.topic].used > self.inputs[DETECTIONS.topic].used
        )
        if self.settings.detector.mode == 'intensity' and has_raw_lidar and not self.detector.has_seen_contrast:
            raise UserError(NO_CONTRAST)

    def _start_over(self) -> None:
        self.detector, self.gyro_check = PoleDetector(), GyroCheck()
        self._sighted = -math.inf
        self._restart()

    def _on_odometry(self, stamp: float, payload: bytes) -> None:
        odometry = decode.odometry(payload)
        self.mounts.note_vehicle_frame(odometry.child_frame)
        if self.on_odometry:
            self.on_odometry(stamp, odometry)
        self._take_wheels(ODOM, stamp, odometry.child_frame, odometry.forward, odometry.sideways, odometry.yaw_rate)

    def _on_speed(self, stamp: float, payload: bytes) -> None:
        self._take_wheels(SPEED, stamp, *decode.twist(payload))

    def _take_wheels(self, port: Port, stamp: float, frame: str, speed: float, sideways: float, rate: float) -> None:
        motion = self.settings.motion
        has_rate = abs(rate) <= motion.max_yaw_rate
        if frame != self.mounts.base_frame:
            speed, _, rate = self.mounts.twist_of_base(frame, speed, sideways, rate if has_rate else 0.0)
        if not abs(speed * motion.speed_scale) <= motion.max_speed:
            advice = f'A speed of {speed:g} m/s is not plausible. Check the driver, or raise motion.max_speed.'
            raise Rejected('bad_speed', advice)
        if has_rate:
            self.gyro_check.add_wheels(stamp, rate)
        else:
            self.inputs[port.topic].drop(_bad_yaw_rate(rate))
        self._take(WheelSample(stamp, speed, rate if has_rate else None))

    def _on_imu(self, stamp: float, payload: bytes) -> None:
        frame, (about_x, about_y, about_z, variance) = decode.imu(payload)
        up = self.mounts.resolve(frame, GYRO, self.settings.imu.mount).rotation[2]
        rate = up[0] * about_x + up[1] * about_y + up[2] * about_z
        if variance == -1.0 and (rate == 0.0 or self.gyro_check.wheels_tell_turns):
            raise Rejected(
                'no_angular_velocity',
                "The IMU marks its angular velocity as absent (covariance -1), so the wheels' yaw rate is used. "
                'If it does measure one, mend the driver.',
            )
        self.gyro_check.add_gyro(stamp, rate)
        if not abs(rate * self.settings.motion.yaw_rate_scale) <= self.settings.motion.max_yaw_rate or abs(rate) > 1e6:
            raise _bad_yaw_rate(rate)
        self._take(GyroSample(stamp, rate))

    def _on_detections(self, stamp: float, payload: bytes) -> None:
        mount = self._lidar_mount(payload)
        poles = [(math.hypot(x, y), math.atan2(y, x), 0.0) for x, y in sensors.read_positions(payload, mount)]
        self._observe(stamp, poles, mount)

    def _on_scan(self, stamp: float, payload: bytes) -> None:
        mount = self._lidar_mount(payload)
        scan = sensors.read_scan(payload, mount)
        self._observe(stamp, self.detector.detect(scan, self.settings.detector), mount, scan)

    def _on_cloud(self, stamp: float, payload: bytes) -> None:
        mount = self._lidar_mount(payload)
        cloud = sensors.read_cloud(payload, mount, self.settings.lidar)
        self._observe(stamp, self.detector.detect(cloud, self.settings.detector), mount, cloud)

    def _on_initial_pose(self, _: float, payload: bytes) -> None:
        settings = self.settings
        frame, pose, covariance = decode.frame_of(payload), decode.pose(payload), decode.planar_covariance(payload)
        if frame not in ('', settings.map_frame):
            advice = f'The pose is in "{frame}", not in "{settings.map_frame}". In RViz, change the fixed frame.'
            raise Rejected('wrong_frame', advice)
        if pose is None:
            raise Rejected('bad_pose', 'The pose is not finite, or its quaternion is not a rotation. Send it again.')
        is_usable = (abs(covariance) < limits.SENSOR_RANGE**2).all() and np.linalg.eigvalsh(covariance)[0] > 0
        if is_usable:
            belief = pose_filter.belief_from(np.array(pose), covariance.T)
        else:
            belief = pose_filter.belief_at(pose, settings.initial_pose.xy_std, settings.initial_pose.yaw_std)
        self._take(PoseReset(self.clock.now, given_start(belief)))

    def _lidar_mount(self, payload: bytes) -> Mount:
        self.lidar_mount = self.mounts.resolve(decode.frame_of(payload), LIDAR, self.settings.lidar.mount)
        return self.lidar_mount

    def _observe(self, stamp: float, poles: list[Pole], mount: Mount, frame: LidarFrame | None = None) -> None:
        limits.check_count(len(poles), limits.DETECTIONS, 'detections')
        bias, reach = self.settings.landmarks.range_bias, self.settings.detector.max_range
        poles = [(r - bias, bearing, delay) for r, bearing, delay in poles if NEAREST_DETECTION < r - bias <= reach]
        self._take(Observation(stamp, poles, mount.x, mount.y))
        if stamp - self._sighted >= SIGHTLINES_PERIOD:
            self._sighted, ranges = stamp, NO_RANGES
            if frame is not None:
                sweep = frame.sweep()
                # A beam that ends on a landmark's face has reached it.
                sweep = sweep._replace(ranges=sweep.ranges + self.settings.detector.landmark_radius)
                ranges = FreeSpace(stamp, sweep, 0j, 0.0, None).sightlines()
            self._take(Sightlines(stamp, ranges))


def _bad_yaw_rate(rate: float) -> Rejected:
    advice = f'A yaw rate of {rate:g} rad/s is not plausible. Check the driver, or raise motion.max_yaw_rate.'
    return Rejected('bad_yaw_rate', advice)
