"""What both nodes do: feed topics to an intake, and report on a clock that never stands still."""

from __future__ import annotations

import gc
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import Marker, MarkerArray

from ekf_localizer.errors import Rejected
from ekf_localizer.health.findings import Report
from ekf_localizer.health.inputs import InputMonitor
from ekf_localizer.intake.inputs import Input
from ekf_localizer.intake.intake import STATIC, Intake
from ekf_localizer.ros.diagnostics import Diagnostics
from ekf_localizer.ros.executables import ShouldStop
from ekf_localizer.ros.runtime import LATCHED, cheapest_executor, message_class, ros_context
from ekf_localizer.wire import kinds

TICK = 0.2  # s between markers
TICKS_PER_REPORT = 5
QUEUE_DEPTHS = {kinds.CLOUD: 10, kinds.SCAN: 50}
QUEUE_DEPTH = 400


def best_effort(depth: int) -> QoSProfile:
    """Hears reliable publishers too."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class EngineNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._ticks = 0

    def connect(self, intake: Intake, needed: list[tuple[str, ...]]) -> None:
        self._intake, topics = intake, {}
        self._listeners: dict[Input, Any] = {}
        for source in intake.inputs.values():
            if message_class(source.kind) is not None:
                topics[source.port.topic] = self._subscribe(source)
        # Beside the plain subscription, which hears bridges and players that do not latch.
        on_static = self._receiver(intake, intake.inputs[STATIC.topic])
        self.create_subscription(message_class(STATIC.kind), STATIC.topic, on_static, LATCHED, raw=True)
        intake.clock.watch_system_clock(lambda: time.time() - time.monotonic())
        self._monitor = InputMonitor(intake, topics, needed, time.monotonic())
        self._diagnostics = Diagnostics(self)
        self._markers = self.create_publisher(MarkerArray, '~/markers', 1)
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def report(self, is_silent: bool) -> Report:
        raise NotImplementedError

    def markers(self) -> list[Marker]:
        raise NotImplementedError

    def _subscribe(self, source: Input) -> str:
        qos, receive = best_effort(QUEUE_DEPTHS.get(source.kind, QUEUE_DEPTH)), self._receiver(self._intake, source)
        self._listeners[source] = self.create_subscription(
            message_class(source.kind), source.port.topic, receive, qos, raw=True
        )
        return self._listeners[source].topic_name

    def _follow_publishers(self) -> None:
        """A node can hear one type on a topic. Where an input may have several, its publishers decide."""
        for source, listener in list(self._listeners.items()):
            if listener and source.port.other_kinds and not source.received:
                offered = {one.topic_type for one in self.get_publishers_info_by_topic(listener.topic_name)}
                usable = [kind for kind in source.port.kinds if kind in offered and message_class(kind)]
                if usable and source.kind not in usable:
                    self.destroy_subscription(listener)
                    source.kind, self._listeners[source] = usable[0], None

    def _resubscribe(self) -> None:
        """DDS refuses the new type until the executor has let go of the old subscription, some time later."""
        for source in [source for source, listener in self._listeners.items() if listener is None]:
            with suppress(RuntimeError):
                self._subscribe(source)

    def _receiver(self, intake: Intake, source: Input) -> Callable[[bytes], None]:
        def receive(payload: bytes) -> None:
            try:
                arrival = self.get_clock().now().nanoseconds * 1e-9 if source.use_arrival_time else time.monotonic()
                intake.receive(source, payload, arrival)
            except Exception as error:  # a vehicle's localizer must outlive even our own mistakes
                place = traceback.extract_tb(error.__traceback__)[-1]
                source.drop(Rejected('internal_error', f'{error!r} in {place.name}. Please report this, with a bag.'))

        return receive

    def _tick(self) -> None:
        if self._markers.get_subscription_count():
            self._markers.publish(MarkerArray(markers=self.markers()))
        self._resubscribe()
        self._ticks += 1
        if self._ticks % TICKS_PER_REPORT == 0:
            self._follow_publishers()
            now = time.monotonic()
            inputs = list(self._monitor.reports(now))
            self._diagnostics.publish([self.report(self._monitor.is_all_silent(now)), *inputs], now)


def spin(build: Callable[[], EngineNode], should_stop: ShouldStop) -> None:
    with ros_context():
        node, executor = build(), cheapest_executor()
        executor.add_node(node)
        gc.freeze()  # a full collection over the map and the modules would stall a scan
        try:
            # Not spin(): the EventsExecutor's ignores signals, and was seen to use a whole core.
            while not should_stop():
                executor.spin_once(timeout_sec=TICK)
        finally:
            executor.shutdown()
            node.destroy_node()
