"""Every fused detection's innovation, packed for the report."""

from __future__ import annotations

from array import array
from operator import attrgetter

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.measurements import ScanResult

COLUMNS = ('t', 'landmark', 'nis', 'range_error', 'range_variance', 'bearing_error', 'bearing_variance')
_taken_from = attrgetter(*COLUMNS[2:])


class InnovationLog:
    def __init__(self) -> None:
        self._values = array('d')

    def add(self, scan: ScanResult) -> None:
        for _, landmark, innovation in scan.matches:
            self._values.extend((scan.stamp, landmark, *_taken_from(innovation)))

    def table(self) -> Array:
        return np.array(self._values).view([(name, float) for name in COLUMNS])
