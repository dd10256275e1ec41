"""The tracker's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from ekf_localizer import limits
from ekf_localizer.settings.common import LidarSettings, NodeSettings, SensorsSettings
from ekf_localizer.settings.schema import flag, number, text


@dataclass(frozen=True)
class TrackerLidarSettings(LidarSettings):
    position_std: float = number(0.15, 'm', 1e-3, 100, "Noise of an object's position.", live=True)


@dataclass(frozen=True)
class RadarSettings(SensorsSettings):
    range_std: float = number(0.3, 'm', 1e-3, 100, 'Noise of the range.', live=True)
    bearing_std: float = number(0.03, 'rad', 1e-4, 1, 'Noise of the bearing.', live=True)
    range_rate_std: float = number(0.3, 'm/s', 1e-3, 100, 'Noise of the range rate.', live=True)
    doppler_field: str = text('', 'The cloud field that holds the range rate. If empty, the usual names are tried.')
    flip_doppler: bool = flag(False, 'For a radar that reports approaching objects as positive.')
    merge_distance: float = number(
        2.5, 'm', 0, 50, 'Returns this close together, with similar range rates, start only one track.', live=True
    )


@dataclass(frozen=True)
class ClusterSettings:
    gap: float = number(0.4, 'm', 0.01, 10, 'Points farther apart than this belong to different objects.', live=True)
    min_points: float = number(2.0, '1', 1, 1000, 'Fewer points make no object.', live=True)
    max_size: float = number(20.0, 'm', 0.1, 1000, 'A longer cluster is a wall, and is not tracked.', live=True)
    body_radius: float | None = number(
        None,
        'm',
        0,
        20,
        'Points this near to a LiDAR belong to the vehicle itself. If unset, its size is guessed.',
        True,
    )
    max_range: float = number(60.0, 'm', 0.1, limits.SENSOR_RANGE, 'Farther clusters are ignored.', live=True)


@dataclass(frozen=True)
class TrackSettings:
    gate: float = number(16.0, 'χ²', 0.1, 1e6, 'Largest yᵀS⁻¹y of an assignment.', live=True)
    confirm_hits: float = number(3.0, '1', 1, 100, 'Detections that a track needs before it is published.', live=True)
    coast_time: float = number(0.45, 's', 0, 60, 'An unseen track is still published for this long.', live=True)
    memory_time: float = number(2.0, 's', 0, 60, 'An unseen track keeps its id for this long.', live=True)
    moving_speed: float = number(0.5, 'm/s', 0, 100, 'A track counts as moving above this speed.', live=True)


@dataclass(frozen=True)
class ConstantVelocitySettings:
    acceleration_std: float = number(3.0, 'm/s²', 1e-3, 100, 'Process noise of ekf_cv.', live=True)


@dataclass(frozen=True)
class TurnRateSettings:
    acceleration_std: float = number(1.5, 'm/s²', 1e-3, 100, 'Process noise of ukf_ctrv, along the path.', live=True)
    yaw_acceleration_std: float = number(0.7, 'rad/s²', 1e-3, 100, 'Process noise of its yaw rate.', live=True)


@dataclass(frozen=True)
class MixtureSettings:
    agility: float = number(1.0, '1', 0.01, 100, "Scales the process noise of imm's moving models.", live=True)


@dataclass(frozen=True)
class TrackerSettings(NodeSettings):
    model: str = text('imm', 'The motion model and its filter.', ('imm', 'ekf_cv', 'ukf_ctrv'))
    use_lidar: bool = flag(True, 'Use the LiDAR input, or the L lines of a text log.')
    use_radar: bool = flag(True, 'Use the radar input, or the R lines of a text log.')
    require_odometry: bool = flag(False, 'Wait for odometry, and never take the sensors to be fixed.')
    lidar: TrackerLidarSettings = TrackerLidarSettings()
    radar: RadarSettings = RadarSettings()
    clusters: ClusterSettings = ClusterSettings()
    tracks: TrackSettings = TrackSettings()
    ekf_cv: ConstantVelocitySettings = ConstantVelocitySettings()
    ukf_ctrv: TurnRateSettings = TurnRateSettings()
    imm: MixtureSettings = MixtureSettings()
