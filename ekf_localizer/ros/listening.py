"""A node's subscriptions. Each follows its publishers, in type and in reliability."""

from __future__ import annotations

import importlib
import math
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ekf_localizer.errors import Rejected
from ekf_localizer.intake.inputs import LIDAR, RADAR, SENSOR_ROLES, Input
from ekf_localizer.intake.intake import STATIC, TF, Intake
from ekf_localizer.ros.runtime import LATCHED, message_class
from ekf_localizer.wire import kinds

QUEUE_DEPTHS = {kinds.CLOUD: 10, kinds.SCAN: 50}
QUEUE_DEPTH = 400


def best_effort(depth: int) -> QoSProfile:
    """Hears reliable publishers too."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Wish(NamedTuple):
    kind: str
    is_reliable: bool = False


class Listeners:
    def __init__(self, node: Node, intake: Intake) -> None:
        self._node, self._intake = node, intake
        sources = [intake.inputs[port.topic] for port in intake.ports if any(map(message_class, port.kinds))]
        self.topics = {source.port.topic: node.resolve_topic_name(source.port.topic) for source in sources}
        self.offered: dict[Input, set[str]] = {}  # the types that each topic's publishers have
        # /tf is costly to hear, so that waits until another node publishes it.
        self._wishes = {source: None if source.port == TF else Wish(source.kind) for source in sources}
        self._subscriptions: dict[Input, Any] = {}
        self.last_arrival = -math.inf  # by the steady clock
        self._subscribe()
        # Beside the plain subscription, which hears bridges and players that do not latch.
        on_static = self._receiver(intake.inputs[STATIC.topic])
        node.create_subscription(message_class(STATIC.kind), STATIC.topic, on_static, LATCHED, raw=True)

    def follow_publishers(self, wants_tf: bool) -> None:
        self._subscribe()
        own = self._node.get_name(), self._node.get_namespace()
        for source, old in self._wishes.items():
            if source.received and source.kind != kinds.CLOUD:
                continue
            everyone = self._node.get_publishers_info_by_topic(self.topics[source.port.topic])
            publishers = [one for one in everyone if (one.node_name, one.node_namespace) != own]
            self.offered[source] = offered = {one.topic_type for one in publishers}
            usable = [kind for kind in source.port.kinds if kind in offered and message_class(kind)]
            if not usable or (source.port == TF and not wants_tf):
                continue
            kind = source.kind if source.received or source.kind in usable else usable[0]
            # Best effort loses a large cloud with any one of its many fragments.
            reliabilities = {one.qos_profile.reliability for one in publishers}
            wish = self._wishes[source] = Wish(
                kind, kind == kinds.CLOUD and reliabilities == {ReliabilityPolicy.RELIABLE}
            )
            if wish != old and source in self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.pop(source))
        self._subscribe()

    def flowing(self) -> tuple[list[Any], list[Any]]:
        """The sensors' subscriptions that have been heard: those that cannot wait, and the motion's, which can."""
        urgent: list[Any] = []
        patient: list[Any] = []
        for source, subscription in self._subscriptions.items():
            if source.port.role in (*SENSOR_ROLES, TF.role) and source.received:
                can_wait = source.port.role not in (LIDAR, RADAR) and not self._needs_clock(source)
                (patient if can_wait else urgent).append(subscription)
        return urgent, patient

    def _subscribe(self) -> None:
        for source, wish in self._wishes.items():
            if wish and source not in self._subscriptions:
                depth, source.kind = QUEUE_DEPTHS.get(wish.kind, QUEUE_DEPTH), wish.kind
                qos = QoSProfile(depth=depth) if wish.is_reliable else best_effort(depth)
                # DDS refuses another type until the executor has let go of the old subscription, some time later.
                with suppress(RuntimeError):
                    self._subscriptions[source] = self._subscription(source, qos)

    def _subscription(self, source: Input, qos: QoSProfile) -> Any:
        arguments = message_class(source.kind), source.port.topic, self._receiver(source), qos
        if source.port.role not in (LIDAR, RADAR):
            return self._node.create_subscription(*arguments, raw=True)
        events = _events_module()

        def count(event: Any) -> None:
            source.lost += event.total_count_change

        try:
            callbacks = events.SubscriptionEventCallbacks(message_lost=count)
            return self._node.create_subscription(*arguments, event_callbacks=callbacks, raw=True)
        except events.UnsupportedEventTypeError:
            return self._node.create_subscription(*arguments, raw=True)

    def _needs_clock(self, source: Input) -> bool:
        own_frames = getattr(getattr(self._intake.settings, source.port.role, None), 'frames', {})
        return source.use_arrival_time or any(one.use_arrival_time for one in own_frames.values())

    def _receiver(self, source: Input) -> Callable[..., None]:
        needs_clock = self._needs_clock(source)

        def receive(payload: bytes, age: float = 0.0) -> None:
            """`age` is how long the message has lain in its queue."""
            self.last_arrival = time.monotonic() - age
            try:
                arrival = self._node.get_clock().now().nanoseconds * 1e-9 if needs_clock else self.last_arrival
                self._intake.receive(source, payload, arrival)
            except Exception as error:  # a vehicle is better off with one message less than with no node
                place = traceback.extract_tb(error.__traceback__)[-1]
                source.drop(Rejected('internal_error', f'{error!r} in {place.name}. Please report this, with a bag.'))

        return receive


def _events_module() -> Any:
    try:
        return importlib.import_module('rclpy.event_handler')
    except ImportError:  # its name on Humble
        return importlib.import_module('rclpy.qos_event')
