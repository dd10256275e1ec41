"""A whole drive's measurements, in the order of their stamps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from ekf_localizer.errors import Rejected
from ekf_localizer.localization.localizer import Localizer
from ekf_localizer.localization.measurements import Estimate, Measurement
from ekf_localizer.settings.common import MountSettings

Drive: TypeAlias = list[Measurement]
Progress: TypeAlias = Callable[[str], None]  # told of each stage as it begins


class HeardLidar(NamedTuple):
    frame: str
    mount: MountSettings  # that the drive was read with
    in_tf: MountSettings | None


def in_time_order(measurements: Iterable[Measurement]) -> Drive:
    return sorted(measurements, key=lambda measurement: measurement.stamp)


def localized(drive: Drive, localizer: Localizer) -> Iterator[Estimate]:
    for measurement in drive:
        with suppress(Rejected):
            if estimate := localizer.add(measurement):
                yield estimate
    if estimate := localizer.finish():
        yield estimate
