"""What both nodes do: feed topics to an intake, and report on a clock that never stands still."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ekf_localizer.health.findings import OK, Finding, Report
from ekf_localizer.health.inputs import InputMonitor
from ekf_localizer.intake.intake import Intake
from ekf_localizer.ros.diagnostics import Diagnostics
from ekf_localizer.ros.executables import ShouldStop
from ekf_localizer.ros.listening import Listeners
from ekf_localizer.ros.runtime import cheapest_executor, ros_context

TICK = 0.2  # s between markers
TICKS_PER_REPORT = 5
SLOW_START = 15.0  # s in which a player's /clock may be yet to come


class EngineNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._ticks = 0

    def connect(self, intake: Intake, needed: list[tuple[str, ...]]) -> None:
        self._intake, self._listeners = intake, Listeners(self, intake)
        self._started, self._sim_time = time.monotonic(), 0
        intake.clock.watch_system_clock(lambda: time.time() - time.monotonic())
        self._monitor = InputMonitor(intake, self._listeners.topics, self._listeners.offered, needed, time.monotonic())
        self._diagnostics = Diagnostics(self)
        self._markers = self.create_publisher(MarkerArray, '~/markers', 1)
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def report(self, is_silent: bool) -> Report:
        raise NotImplementedError

    def markers(self) -> list[Marker]:
        raise NotImplementedError

    def wants_tf(self) -> bool:
        return True

    def _tick(self) -> None:
        if self._markers.get_subscription_count():
            self._markers.publish(MarkerArray(markers=self.markers()))
        self._ticks += 1
        now, is_due = time.monotonic(), self._ticks % TICKS_PER_REPORT == 0
        if is_due or self._ticks < 3 * TICKS_PER_REPORT:
            self._listeners.follow_publishers(self.wants_tf())
        if is_due:
            is_paused = self._is_paused(now)
            inputs = list(self._monitor.reports(now, is_paused))
            is_silent = self._monitor.is_all_silent(now)
            report = self.report(is_silent)
            if is_paused and is_silent:
                report = report._replace(findings=[Finding(OK, 'The clock stands still: waiting for the player.')])
            self._diagnostics.publish([report, *inputs], now)

    def _is_paused(self, now: float) -> bool:
        """Whether a player or a simulator is yet to begin, or has paused or ended."""
        if not self.get_parameter('use_sim_time').value:
            return False
        before, self._sim_time = self._sim_time, self.get_clock().now().nanoseconds
        if not self._sim_time:
            return now - self._started < SLOW_START
        # The last second may have been cut short, so a clock with no publisher counts too.
        return self._sim_time == before or not self.count_publishers('/clock')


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
