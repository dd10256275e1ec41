"""The way in, for a node and a replay alike: stamp, check and count every message, and outlive the bad ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from ekf_localizer.errors import Rejected
from ekf_localizer.intake.clock import Clock
from ekf_localizer.intake.inputs import Input, Port
from ekf_localizer.intake.mounts import Mounts
from ekf_localizer.settings.common import NodeSettings, TimingSettings
from ekf_localizer.wire import cdr, decode, kinds

Settings = TypeVar('Settings', bound=NodeSettings)
STATIC = Port('/tf_static', kinds.TRANSFORMS, 'mounts')
PREFERENCE_TIME = 2.0  # s for which a preferred input silences the others of its role
DAMAGED = Rejected('malformed', 'A message could not be decoded. Check that the topic has the expected type.')


class Intake(Generic[Settings]):
    def __init__(
        self,
        settings: Settings,
        sensors: Mapping[Port, Callable[[float, bytes], None]],
        restart: Callable[[], None],
    ) -> None:
        """Within a role, `sensors` lists the preferred port first."""
        self.settings = settings
        self.mounts = Mounts(settings.base_link_frame)
        self.clock = Clock(settings.history_length, self._deliver, restart)
        self.inputs: dict[str, Input] = {}
        self._unstamped: set[Input] = set()
        for port, handle in sensors.items():
            source = Input(port, getattr(settings, port.role), handle)
            source.preferred = [other for other in self.inputs.values() if other.port.role == port.role]
            self.inputs[port.topic] = source
        self.add_unstamped(STATIC, self._on_static)

    def add_unstamped(self, port: Port, handle: Callable[[float, bytes], None]) -> None:
        """An input that takes effect when it arrives, whatever its stamp."""
        self.inputs[port.topic] = Input(port, TimingSettings(), handle)
        self._unstamped.add(self.inputs[port.topic])

    def receive(self, source: Input, payload: bytes, arrival: float) -> None:
        source.received += 1
        if source in self._unstamped:
            return self._deliver(source, arrival, payload)
        try:
            stamp = arrival if source.use_arrival_time else cdr.stamp_of(payload)
        except cdr.MALFORMED:
            return source.drop(DAMAGED)
        return self.clock.admit(source, stamp + source.time_offset, payload, arrival)

    def of_role(self, role: str) -> list[Input]:
        return [source for source in self.inputs.values() if source.port.role == role]

    def _deliver(self, source: Input, stamp: float, payload: bytes) -> None:
        for other in source.preferred:
            if other.used and stamp - other.newest_admitted < PREFERENCE_TIME:
                advice = f'"{other.port.topic}" is used in its place. To use this one, remap that one away.'
                return source.drop(Rejected('second_source', advice))
        try:
            source.handle(stamp, payload)
            source.used += 1
        except Rejected as rejection:
            source.drop(rejection)
        except cdr.MALFORMED:
            source.drop(DAMAGED)
        return None

    def _on_static(self, _: float, payload: bytes) -> None:
        for transform in decode.transforms(payload):
            try:
                self.mounts.add(transform)
            except Rejected as rejection:
                self.inputs[STATIC.topic].drop(rejection)
