"""Messages to the localizer's measurements."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.estimation.geometry import Pose, Twist
from ekf_localizer.estimation.records import record
from ekf_localizer.intake import sensors
from ekf_localizer.intake.inputs import GYRO, LIDAR, MOTION, Input, Port
from ekf_localizer.intake.intake import TF_MOTION, Intake, ports_of
from ekf_localizer.intake.motion_sources import MotionSources
from ekf_localizer.intake.mounts import Mount
from ekf_localizer.intake.odometry_check import OdometryCheck
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.measurements import (
    Bridge,
    GyroSample,
    Measurement,
    Observation,
    PoseReset,
    Sightlines,
    WheelSample,
    given_start,
)
from ekf_localizer.perception.frames import LidarFrame, Scan
from ekf_localizer.perception.free_space import FreeSpace
from ekf_localizer.perception.poles import Pole, PoleDetector
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.wire import decode, kinds

ODOM = Port('odom', kinds.ODOMETRY, MOTION)
SPEED = Port('speed', kinds.TWIST, MOTION, (kinds.TWIST_WITH_COVARIANCE,))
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
CUT_BY_BAND = (
    'The cloud has bright points, but none between lidar.min_height and lidar.max_height above base_link. '
    "Widen that height band, or check the mount's height."
)
FROZEN_GYRO = Rejected(
    'frozen', "The gyro is frozen: it repeats one reading. The wheels' yaw rate is used, if any. Restart its driver."
)
REFUTED_GYRO = Rejected(
    'at_odds',
    'The gyro is at odds with the wheels, which the landmarks bear out. Check the IMU, its mount and its unit.',
)


class LocalizerIntake(Intake[LocalizerSettings]):
    def __init__(
        self, settings: LocalizerSettings, take: Callable[[Measurement], None], restart: Callable[[], None]
    ) -> None:
        handlers = {
            ODOM: self._on_odometry,
            SPEED: self._on_speed,
            TF_MOTION: self._on_odometry,
            IMU: self._on_imu,
            **dict.fromkeys(ports_of([DETECTIONS, SCAN, POINTS], settings.lidar.topics), self._on_lidar),
        }
        super().__init__(settings, handlers, self._start_over)
        self.tf.map_frame = settings.map_frame
        self.tf.odometry_frames.update(filter(None, [settings.odom_frame]))
        self.add_unstamped(INITIAL_POSE, self._on_initial_pose)
        self._take, self._restart = take, restart
        self.lidar_mounts: dict[Input, Mount] = {}
        self.on_odometry: Callable[[float, decode.Odometry], None] | None = None
        self._forget()

    def detector_complaint(self, is_final: bool = False) -> str | None:
        """Why no reflector is found."""
        detectors = self._detectors.values()
        if not detectors or any(detector.has_seen_contrast for detector in detectors):
            return None
        if any(detector.is_cut_by_band for detector in detectors):
            return CUT_BY_BAND
        has_waited = is_final or any(detector.lacks_contrast for detector in detectors)
        return NO_CONTRAST if has_waited and self.settings.detector.mode == 'intensity' else None

    def refuse_without_contrast(self) -> None:
        """At the end of a recording."""
        raw = sum(source.used if source in self._detectors else -source.used for source in self.of_role(LIDAR))
        if self.settings.detector.mode == 'intensity' and raw > 0 and (complaint := self.detector_complaint(True)):
            raise UserError(complaint)

    def _forget(self) -> None:
        self._detectors: defaultdict[Input, PoleDetector] = defaultdict(PoleDetector)
        self.motion, self._sighted = MotionSources(), -math.inf
        self._motion_source: Input | None = None

    def _start_over(self) -> None:
        self._forget()
        self._restart()

    def _on_odometry(self, source: Input, stamp: float, payload: bytes) -> None:
        odometry = decode.odometry(payload)
        self.mounts.note_vehicle_frame(odometry.child_frame)
        if odometry.frame != self.settings.map_frame and source.port != TF_MOTION:
            self.tf.odometry_frames.add(odometry.frame)
        if self.on_odometry:
            self.on_odometry(stamp, odometry)
        self._take_wheels(source, stamp, odometry.child_frame, odometry.pose, odometry[3:])

    def _on_speed(self, source: Input, stamp: float, payload: bytes) -> None:
        frame, forward, sideways, yaw_rate = decode.twist(payload)
        self._take_wheels(source, stamp, frame, None, (forward, sideways, yaw_rate))

    def _take_wheels(self, source: Input, stamp: float, frame: str, pose: Pose | None, twist: Twist) -> None:
        motion = self.settings.motion
        pose, (speed, sideways, rate), origin = self.mounts.along_base(frame, pose, twist)
        has_rate = abs(rate) <= motion.max_yaw_rate
        if not math.hypot(speed, sideways) * abs(motion.speed_scale) <= motion.max_speed:
            advice = f'A speed of {speed:g} m/s is not plausible. Check the driver, or raise motion.max_speed.'
            raise Rejected('bad_speed', advice)
        if not has_rate:
            source.drop(_bad_yaw_rate(rate))
        if source is not self._motion_source:
            self._motion_source = source
            self.motion.odometry = OdometryCheck(source.port == TF_MOTION, (motion.speed_scale, motion.yaw_rate_scale))
        twist = speed, sideways, rate if has_rate else 0.0
        speed, sideways, rate = twist = self.motion.add_wheels(stamp, pose, twist, origin)
        if missed := self.motion.motion_in_gap(stamp, pose, twist, self.settings.sensor_timeout):
            self._take(Bridge(stamp, missed, origin))
        if self.motion.odometry.twist_fault:
            source.drop(self.motion.odometry.twist_rejection)
        self._take(record(WheelSample, (stamp, speed, rate if has_rate else None, sideways, origin)))

    def _on_imu(self, _: Input, stamp: float, payload: bytes) -> None:
        frame, reading = decode.imu(payload)
        (about_x, about_y, about_z, variance), motion, gyro = reading, self.settings.motion, self.motion.gyro
        up = self.mounts.resolve(frame, GYRO, self.settings.imu).rotation[2]
        rate = up[0] * about_x + up[1] * about_y + up[2] * about_z
        if variance == -1.0 and (rate == 0.0 or gyro.wheels_tell_turns):
            raise Rejected(
                'no_angular_velocity',
                "The IMU marks its angular velocity as absent (covariance -1), so the wheels' yaw rate is used. "
                'If it does measure one, mend the driver.',
            )
        self.motion.add_gyro(stamp, rate, (rate - motion.gyro_bias) * motion.yaw_rate_scale, reading)
        if not abs(rate * motion.yaw_rate_scale) <= motion.max_yaw_rate or abs(rate) > 1e6:
            raise _bad_yaw_rate(rate)
        if gyro.is_frozen:
            raise FROZEN_GYRO
        if gyro.is_refuted:
            raise REFUTED_GYRO
        self._take(record(GyroSample, (stamp, rate)))

    def _on_lidar(self, source: Input, stamp: float, payload: bytes) -> None:
        mount = self.lidar_mounts[source] = self.mount_of(source)
        frame: LidarFrame | None = None
        if source.kind == kinds.SCAN:
            frame = sensors.read_scan(payload, mount, source.reverse_sweep)
        elif source.kind == kinds.CLOUD:
            frame = sensors.read_cloud(payload, mount, self.settings.lidar)
        if frame is None:
            poles = [(math.hypot(x, y), math.atan2(y, x), 0.0) for x, y in sensors.read_positions(payload, mount)]
        else:
            poles = self._detectors[source].detect(frame, self.settings.detector)
        self._observe(source, stamp, poles, mount, frame)

    def _on_initial_pose(self, _: Input, _arrival: float, payload: bytes) -> None:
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

    def _observe(self, source: Input, stamp: float, poles: list[Pole], mount: Mount, frame: LidarFrame | None) -> None:
        limits.check_count(len(poles), limits.DETECTIONS, 'detections')
        bias, reach = self.settings.landmarks.range_bias, self.settings.detector.max_range
        poles = [(r - bias, bearing, delay) for r, bearing, delay in poles if NEAREST_DETECTION < r - bias <= reach]
        sweep_time = abs(frame.time_increment) * (len(frame.ranges) - 1) if isinstance(frame, Scan) else 0.0
        observation = record(Observation, (stamp, poles, mount.x, mount.y, source.number, sweep_time))
        self.motion.add_scan(observation)
        self._take(observation)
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
