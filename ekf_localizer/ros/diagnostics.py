"""Reports on /diagnostics, and their warnings in the log."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ekf_localizer.health.findings import ERROR, OK, Report

LOG_PERIOD = 20.0  # s between repeats of one warning


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._logged: dict[str, float] = {}
        self._last_said: dict[str, str] = {}

    def publish(self, reports: Iterable[Report], now: float) -> None:
        message, name = DiagnosticArray(), self._node.get_fully_qualified_name().lstrip('/')
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._logged = {kind: then for kind, then in self._logged.items() if now - then < LOG_PERIOD}
        for report in reports:
            status = DiagnosticStatus(name=f'{name}: {report.subject}', hardware_id=name, message=report.message)
            status.level = bytes([report.level])
            status.values = [KeyValue(key=key, value=_text(value)) for key, value in report.figures.items()]
            message.status.append(status)
            if report.findings and report.findings[0].level != OK:
                self._last_said.pop(report.subject, None)
            for level, text, _ in report.findings:
                self._log(report.subject, level, f'{report.subject}: {text}', now)
        self._publisher.publish(message)

    def _log(self, subject: str, level: int, text: str, now: float) -> None:
        kind = re.sub(r'[\d.,]+', '', text)
        if level == OK:
            # Good news once, and again whenever there was a warning in between.
            if self._last_said.get(subject) != kind:
                self._node.get_logger().info(text)
            self._last_said[subject] = kind
        if level == OK or kind in self._logged:
            return
        self._logged[kind] = now
        if level == ERROR:
            self._node.get_logger().error(text)
        else:
            self._node.get_logger().warning(text)


def _text(value: object) -> str:
    return 'unknown' if isinstance(value, float) and math.isnan(value) else str(value)
