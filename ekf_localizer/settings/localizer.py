"""The localizer's parameters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.settings.common import LidarSettings, NodeSettings, SensorSettings
from ekf_localizer.settings.schema import flag, number, text

FAR = limits.COORDINATE


@dataclass(frozen=True)
class InitialPoseSettings:
    x: float | None = number(None, 'm', -FAR, FAR, 'Start in the map. Without x, y and yaw, the map is searched.')
    y: float | None = number(None, 'm', -FAR, FAR, 'Start in the map.')
    yaw: float | None = number(None, 'rad', -6.3, 6.3, 'Heading at the start.')
    xy_std: float = number(0.3, 'm', 0, 1000, 'Uncertainty of the start; 0 is a known start.')
    yaw_std: float = number(0.1, 'rad', 0, 6.3, 'Uncertainty of the heading at the start.')

    def __post_init__(self) -> None:
        missing = [f'initial_pose.{name}' for name in ('x', 'y', 'yaw') if getattr(self, name) is None]
        if 0 < len(missing) < 3:
            raise UserError(f'the initial pose lacks {" and ".join(missing)}. Give x, y and yaw, or none of them.')


@dataclass(frozen=True)
class MotionSettings:
    speed_std: float = number(0.1, 'm/s', 0, 100, 'Noise of one speed sample.', live=True)
    gyro_std: float = number(0.03, 'rad/s', 0, 10, 'Noise of one yaw-rate sample.', live=True)
    slip_std: float = number(0.03, 'm/s', 0, 100, 'Skidding in any direction, over one speed sample.', live=True)
    position_drift: float = number(0.03, 'm/√s', 0, 10, 'Random walk of the position over time.', live=True)
    yaw_drift: float = number(0.01, 'rad/√s', 0, 10, 'Random walk of the heading over time.', live=True)
    turn_drift: float = number(0.0, 'rad/√rad', 0, 10, 'Random walk of the heading per angle turned.', live=True)
    speed_scale: float = number(1.0, '1', -100, 100, 'The measured speed is multiplied by this.')
    sideways_scale: float = number(1.0, '1', -100, 100, 'A measured sideways speed is multiplied by this as well.')
    yaw_rate_scale: float = number(1.0, '1', -100, 100, 'The yaw rate, less its bias, is multiplied by this.')
    gyro_bias: float = number(0.0, 'rad/s', -10, 10, 'The yaw rate that is read at rest, as a first guess.')
    gyro_bias_std: float = number(0.02, 'rad/s', 0, 1, 'Uncertainty of gyro_bias; 0 turns learning off.')
    gyro_bias_drift: float = number(1e-4, 'rad/s/√s', 0, 1, 'Random walk of the bias.', live=True)
    max_speed: float = number(50.0, 'm/s', 0.01, 1000, 'Faster speed samples are rejected.', live=True)
    max_yaw_rate: float = number(10.0, 'rad/s', 0.01, 1000, 'Faster yaw-rate samples are rejected.', live=True)

    @cached_property
    def variances(self) -> tuple[float, ...]:
        stds = self.speed_std, self.slip_std, self.gyro_std, self.position_drift, self.yaw_drift, self.turn_drift
        return tuple(std**2 for std in stds)


@dataclass(frozen=True)
class LandmarkSettings:
    range_std: float = number(0.1, 'm', 1e-4, 100, 'Noise of the range to a landmark.', live=True)
    bearing_std: float = number(0.02, 'rad', 1e-5, 1, 'Noise of the bearing to a landmark.', live=True)
    range_bias: float = number(0.0, 'm', -10, 10, 'How much too long the ranges read; it is subtracted.')
    gate: float = number(13.8, 'χ²', 0.1, 1e6, 'Largest yᵀS⁻¹y of a match; 13.8 passes 99.9%.', live=True)
    ambiguity_ratio: float = number(
        10.0,
        '1',
        1,
        1e6,
        'A match is ambiguous unless it is this much likelier than the next. If relocalize is false, it is skipped.',
        live=True,
    )


@dataclass(frozen=True)
class DetectorSettings:
    mode: str = text(
        'auto',
        'Find landmarks by brightness or by shape. auto uses shape until it sees intensities that vary.',
        ('auto', 'intensity', 'shape'),
    )
    min_intensity: float | None = number(
        None,
        'driver units',
        0,
        1e12,
        "A reflector is at least this bright. If unset, three times the scan's median.",
        True,
    )
    landmark_radius: float = number(0.05, 'm', 0, 5, 'Radius of a pole; 0 for a flat or thin reflector.', live=True)
    max_range: float = number(80.0, 'm', 0.1, limits.SENSOR_RANGE, 'Farther detections are ignored.', live=True)


@dataclass(frozen=True)
class SystematicSettings:
    """Errors that no number of scans averages out. They widen the published covariance, and leave the filter alone."""

    xy_std: float = number(
        0.0, 'm', 0, 100, "Doubt about the mount's position. It widens the published covariance.", live=True
    )
    yaw_std: float = number(
        0.0, 'rad', 0, 3.2, "Doubt about the mount's yaw. It widens the published covariance.", live=True
    )
    time_std: float = number(
        0.0,
        's',
        0,
        10,
        'Doubt about the stamps. It widens the published covariance as the vehicle goes faster.',
        live=True,
    )


@dataclass(frozen=True)
class LocalizerSettings(NodeSettings):
    map_file: str = text('', 'The landmark map, CSV or YAML.', live=True)
    state_file: str = text('', 'The file that keeps the last trusted pose across restarts. If empty, none is kept.')
    map_frame: str = text('map', "The map's frame.")
    odom_frame: str = text('', "The odom frame of map→odom. If empty, the odometry's frame_id.")
    publish_tf: bool = flag(True, 'Publish map→odom, or map→base_link where there is no odom frame.')
    transform_tolerance: float = number(0.2, 's', 0, 10, 'How far into the future map→odom is stamped.', live=True)
    frequency: float = number(30.0, 'Hz', 0.1, 1000, 'The highest rate at which estimates are published.')
    relocalize: bool = flag(True, 'Weigh several poses, and search the map when in doubt. If false, run a single EKF.')
    initial_pose: InitialPoseSettings = InitialPoseSettings()
    motion: MotionSettings = MotionSettings()
    landmarks: LandmarkSettings = LandmarkSettings()
    systematic: SystematicSettings = SystematicSettings()
    detector: DetectorSettings = DetectorSettings()
    lidar: LidarSettings = LidarSettings()
    imu: SensorSettings = SensorSettings()
