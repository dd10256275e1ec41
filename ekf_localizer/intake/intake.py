"""The way in, for a node and a replay alike: stamp, check and count every message, and outlive the bad ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from ekf_localizer import limits
from ekf_localizer.errors import Rejected
from ekf_localizer.intake.clock import Clock
from ekf_localizer.intake.inputs import LIDAR, MOTION, RADAR, Handler, Input, Port
from ekf_localizer.intake.mounts import Mount, Mounts
from ekf_localizer.intake.tf_links import OdometryLink, TfLinks
from ekf_localizer.settings.common import NodeSettings, TimingSettings
from ekf_localizer.wire import cdr, decode, encode, kinds

Settings = TypeVar('Settings', bound=NodeSettings)
STATIC = Port('/tf_static', kinds.TRANSFORMS, 'mounts')
TF = Port('/tf', kinds.TRANSFORMS, 'transforms')
TF_MOTION = Port('/tf (odometry)', kinds.ODOMETRY, MOTION)  # no topic: it is made from the one above
PREFERENCE_TIME = 2.0  # s for which a preferred input silences the others of its role
DAMAGED = Rejected('malformed', 'A message could not be decoded. Check that the topic has the expected type.')


def ports_of(defaults: list[Port], topics: tuple[str, ...]) -> list[Port]:
    """The ports of one role. Listed topics replace the defaults, and may each have any of their types."""
    first, *others = dict.fromkeys(
        kind for port in sorted(defaults, key=lambda port: port.kind != kinds.SCAN) for kind in port.kinds
    )
    return [Port(topic, first, defaults[0].role, tuple(others), is_listed=True) for topic in topics] or defaults


class Intake(Generic[Settings]):
    def __init__(self, settings: Settings, sensors: Mapping[Port, Handler], restart: Callable[[], None]) -> None:
        """Within a role, `sensors` lists the preferred port first."""
        self.settings = settings
        self.mounts = Mounts(settings.base_link_frame)
        self.tf = TfLinks(self.mounts)
        self.clock = Clock(settings.history_length, self._deliver, restart)
        self.inputs: dict[str, Input] = {}
        self.tf_patience = settings.sensor_timeout  # s without the motion's own topic, before /tf stands in
        self._unstamped: set[Input] = set()
        self._motion_heard, self._tf_stamp = (0, math.inf), math.nan
        self._sensors: list[Input] = []
        for port, handle in sensors.items():
            source = Input(port, getattr(settings, port.role), handle)
            if not port.is_listed and port != TF_MOTION:
                source.preferred = self.of_role(port.role)
            self.inputs[port.topic] = source
        self._motion_topics = [source for source in self.of_role(MOTION) if source.port != TF_MOTION]
        self.add_unstamped(STATIC, self._on_static)
        self.add_unstamped(TF, self._on_tf)

    @property
    def ports(self) -> list[Port]:
        """Those that are topics."""
        return [source.port for source in self.inputs.values() if source.port != TF_MOTION and not source.parent]

    def add_unstamped(self, port: Port, handle: Handler) -> None:
        """An input that takes effect when it arrives, whatever its stamp."""
        self.inputs[port.topic] = Input(port, TimingSettings(), handle)
        self._unstamped.add(self.inputs[port.topic])

    def receive(self, source: Input, payload: bytes, arrival: float) -> None:
        if source in self._unstamped:
            source.received += 1
            return self._deliver(source, arrival, payload)
        try:
            if source.port.role in (LIDAR, RADAR):
                source = self._sensor(source, decode.frame_of(payload))
            stamp = arrival if source.use_arrival_time else cdr.stamp_of(payload)
        except (Rejected, *cdr.MALFORMED) as error:
            source.received += 1
            return source.drop(error if isinstance(error, Rejected) else DAMAGED)
        source.received += 1
        return self.clock.admit(source, stamp + source.time_offset, payload, arrival)

    def of_role(self, role: str) -> list[Input]:
        return [source for source in self.inputs.values() if source.port.role == role]

    def mount_of(self, source: Input) -> Mount:
        settings = getattr(self.settings, source.port.role)
        return self.mounts.resolve(source.frame or '', source.port.role, settings)

    def _sensor(self, topic: Input, frame: str) -> Input:
        """Each frame on a topic is a sensor of its own. The first one is the topic's input itself."""
        if frame == topic.frame:
            return topic
        name = f'{topic.port.topic} ({frame})'
        if name not in self.inputs:
            limits.check_count(len(self._sensors) + 1, limits.SENSORS, 'sensor frames')
            source = topic if topic.frame is None else self.inputs.setdefault(name, topic.sibling(name))
            source.bind(frame, len(self._sensors), getattr(self.settings, topic.port.role))
            self._sensors.append(source)
            return source
        return self.inputs[name]

    def _deliver(self, source: Input, stamp: float, payload: bytes) -> None:
        for other in source.preferred:
            if other.used and stamp - other.newest_admitted < PREFERENCE_TIME:
                advice = f'"{other.port.topic}" is used in its place. To use this one, remap that one away.'
                return source.drop(Rejected('second_source', advice))
        try:
            source.handle(source, stamp, payload)
            source.used += 1
        except Rejected as rejection:
            source.drop(rejection)
        except cdr.MALFORMED:
            source.drop(DAMAGED)
        return None

    def _on_static(self, source: Input, _: float, payload: bytes) -> None:
        for transform in decode.transforms(payload):
            try:
                self.mounts.add(transform)
            except Rejected as rejection:
                source.drop(rejection)

    def _on_tf(self, source: Input, arrival: float, payload: bytes) -> None:
        for stamp, transform in decode.stamped_transforms(payload):
            try:
                link = self.tf.add(stamp, transform)
            except Rejected as rejection:
                source.drop(rejection)
                continue
            if link and stamp != self._tf_stamp and self._needs_tf_motion(link):
                self._tf_stamp = stamp
                self.receive(self.inputs[TF_MOTION.topic], encode.bare_odometry(*link), arrival)

    def _needs_tf_motion(self, link: OdometryLink) -> bool:
        count, since = self._motion_heard
        received = sum(source.received for source in self._motion_topics)
        if received != count or link.stamp < since:
            self._motion_heard = received, link.stamp
        return link.stamp - self._motion_heard[1] >= self.tf_patience
