"""Every fused detection's innovation, packed for the report."""

from __future__ import annotations

from array import array

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.fusion import ScanResult

COLUMNS = ('t', 'landmark', 'nis', 'range_error', 'range_variance', 'bearing_error', 'bearing_variance')
TAKEN = (
    pose_filter.NIS,
    pose_filter.RANGE_ERROR,
    pose_filter.RANGE_VARIANCE,
    pose_filter.BEARING_ERROR,
    pose_filter.BEARING_VARIANCE,
)


class InnovationLog:
    def __init__(self) -> None:
        self._values = array('d')

    def add(self, scan: ScanResult) -> None:
        for _, landmark, innovation in scan.matches:
            self._values.extend((scan.stamp, landmark, *(innovation[index] for index in TAKEN)))

    def table(self) -> Array:
        return np.array(self._values).view([(name, float) for name in COLUMNS])
