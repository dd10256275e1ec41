"""A finding is one sentence with its level. A report holds those on one subject, with its figures."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

OK, WARN, ERROR = 0, 1, 2  # as in diagnostic_msgs


class Spot(NamedTuple):
    """A time or a place that a finding is about."""

    label: str
    stamp: float = math.nan
    place: tuple[float, float] | None = None


class Finding(NamedTuple):
    level: int
    text: str
    spots: Sequence[Spot] = ()


class Report(NamedTuple):
    subject: str
    findings: list[Finding]
    figures: Mapping[str, Any]

    @property
    def level(self) -> int:
        return max((finding.level for finding in self.findings), default=OK)

    @property
    def message(self) -> str:
        return ' '.join(finding.text for finding in self.findings) or 'OK'
