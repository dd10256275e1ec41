"""Parameters that both nodes have."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

from ekf_localizer.errors import UserError
from ekf_localizer.settings.schema import flag, group_name, named_groups, names, number, text


@dataclass(frozen=True)
class MountSettings:
    x: float | None = number(None, 'm', -100, 100, 'Position ahead of base_link. Overrides tf.')
    y: float | None = number(None, 'm', -100, 100, 'Position to the left of base_link. Overrides tf.')
    z: float | None = number(None, 'm', -100, 100, 'Height above base_link. Overrides tf.')
    roll: float | None = number(None, 'rad', -6.3, 6.3, 'Rotation about x; 3.1416 is upside down. Overrides tf.')
    pitch: float | None = number(None, 'rad', -6.3, 6.3, 'Rotation about y. Overrides tf.')
    yaw: float | None = number(None, 'rad', -6.3, 6.3, 'Rotation about z. Overrides tf.')

    @property
    def given(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class TimingSettings:
    time_offset: float = number(0.0, 's', -5e9, 5e9, "Added to this input's stamps.")
    use_arrival_time: bool = flag(False, 'Ignore the stamps, and take the time at which each message arrives.')


@dataclass(frozen=True)
class SensorSettings(TimingSettings):
    mount: MountSettings = MountSettings()


@dataclass(frozen=True)
class FrameSettings(SensorSettings):
    """Of one of several LiDARs or radars. They go on top of those for all."""

    reverse_sweep: bool = flag(False, 'As lidar.reverse_sweep.')


@dataclass(frozen=True)
class SensorsSettings(SensorSettings):
    topics: tuple[str, ...] = names('The topics of several sensors. If unset, the default topic is used.')
    frames: dict[str, FrameSettings] = named_groups(FrameSettings)

    def of_frame(self, frame: str) -> FrameSettings:
        own = self.frames.get(group_name(frame), FrameSettings())
        return FrameSettings(
            self.time_offset + own.time_offset,
            self.use_arrival_time or own.use_arrival_time,
            replace(self.mount, **own.mount.given),
            getattr(self, 'reverse_sweep', False) or own.reverse_sweep,
        )


@dataclass(frozen=True)
class LidarSettings(SensorsSettings):
    reverse_sweep: bool = flag(False, "True if a scan's last beam was measured first, as by an RPLIDAR.")
    intensity_field: str = text('', 'The cloud field that holds the brightness. If empty, the usual names are tried.')
    min_height: float = number(
        0.15,
        'm',
        -100,
        100,
        'Lower points of a 3D cloud are ignored. The localizer measures from base_link, the tracker from the ground.',
    )
    max_height: float = number(2.5, 'm', -100, 100, 'Higher points of a 3D cloud are ignored.')

    def __post_init__(self) -> None:
        if self.min_height >= self.max_height:
            raise UserError('lidar.min_height must be below lidar.max_height.')


@dataclass(frozen=True)
class NodeSettings:
    base_link_frame: str = text('base_link', "The vehicle's frame.")
    sensor_timeout: float = number(0.6, 's', 0.01, 60, 'An input that says nothing for this long counts as silent.')
    history_length: float = number(1.0, 's', 0.05, 10, 'A message may be this late and still be fused at its stamp.')
    odom: TimingSettings = TimingSettings()
