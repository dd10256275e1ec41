"""What both nodes do: feed topics to an intake, and report on a clock that never stands still."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ekf_localizer.health.findings import OK, Finding, Report
from ekf_localizer.health.inputs import InputMonitor
from ekf_localizer.intake.inputs import GYRO, MOTION
from ekf_localizer.intake.intake import Intake
from ekf_localizer.ros.diagnostics import Diagnostics
from ekf_localizer.ros.listening import Listeners

TICK = 0.2  # s between markers
TICKS_PER_REPORT = 5
LONGEST_GAP, LEEWAY = 0.005, 0.0002  # s slept past an output's time for its sample, and for that sample's jitter
SLOW_START = 15.0  # s in which a player's /clock may be yet to come


class Listening(NamedTuple):
    """A node's subscriptions."""

    urgent: list[Any]  # their messages are read at once
    patient: list[Any]  # theirs can wait for the time to spare
    rare: list[Any]  # silent so far, or no sensor's


class EngineNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._ticks, self._pace, self._pace_mark = 0, 1.0, (-math.inf, -math.inf)

    def connect(self, intake: Intake, needed: list[tuple[str, ...]]) -> None:
        self._intake, self._listeners = intake, Listeners(self, intake)
        self._motion = intake.of_role(MOTION) + intake.of_role(GYRO)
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

    def next_output(self) -> float:
        """The engine's time from which a message of the motion would bring an output."""
        return math.inf

    def listening(self) -> Listening:
        urgent, patient = self._listeners.flowing()
        patient += [one for one in self.subscriptions if not one.raw]  # rclpy's own, to /clock
        return Listening(urgent, patient, [one for one in self.subscriptions if one not in urgent + patient])

    def time_to_spare(self) -> float:
        """In seconds of the steady clock. While the inputs are silent there is nothing to sleep through."""
        waited, due, now = time.monotonic() - self._listeners.last_arrival, self.next_output(), self._intake.clock.now
        if waited > TICK or not due > now:
            return 0.0
        if due < math.inf:
            # The output comes with the first sample past its time. To wake before that would be to wake twice.
            alive = (one for one in self._motion if one.period and one.newest_admitted > now - TICK)
            due += min([LONGEST_GAP, *((one.newest_admitted - due) % one.period for one in alive)])
        return (due - now) / self._pace - waited + LEEWAY

    def _measure_pace(self) -> None:
        """A bag may be played many times faster than it was recorded."""
        before, self._pace_mark = self._pace_mark, (self._intake.clock.now, self._listeners.last_arrival)
        stamps, arrivals = (now - then for now, then in zip(self._pace_mark, before))
        self._pace = max(stamps / arrivals, 1.0) if math.isfinite(stamps) and arrivals > 0 else 1.0

    def _tick(self) -> None:
        self._measure_pace()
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
