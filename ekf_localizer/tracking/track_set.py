"""All tracks at one instant: their filters, and the record that decides their life."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.estimation.records import shallow_copy
from ekf_localizer.tracking.models.motion_model import Bank, MotionModel, joined, rows_of, unknown_velocity
from ekf_localizer.tracking.sensor_statistics import SensorStatistics

KEYS = 3
RECORD = np.dtype(
    [
        ('id', float),  # 0 while tentative
        ('hits', float),
        ('existence', float),  # log-odds
        ('motion', float),  # likewise, that an outline moves
        ('has_outline', float),
        ('sources', np.int64),  # a bit for each sensor that has seen it
        ('source', float),  # that saw it last
        ('period', float),  # of that sensor
        ('misses', float),  # in a row, by that sensor
        ('seen', float),  # stamps
        ('seen_by_lidar', float),
        ('shape', float, 4),
        ('last_size', float),  # of its outline
        ('heading', float),  # when it last moved
        ('keys', float, KEYS),  # of its first detections
    ]
)
WIDTH = RECORD.itemsize // 8


def as_records(table: Array) -> Array:
    return table.view(RECORD)[:, 0]


class TrackSet:
    def __init__(self, model: MotionModel) -> None:
        self.time = -math.inf
        self.bank: Bank = model.start(*unknown_velocity(np.zeros((0, 2)), 1.0, 1.0))
        # Plain rows of floats, which numpy copies and joins far faster than it does records.
        self._table = np.zeros((0, WIDTH))
        self.records = as_records(self._table)
        self.sensors: dict[int, SensorStatistics] = {}  # by source
        self.nis = np.zeros(0)  # of the last frame's confirmed tracks

    def __len__(self) -> int:
        return len(self._table)

    def copy(self) -> TrackSet:
        twin = shallow_copy(self)
        twin._set(self.bank, self._table.copy())
        twin.sensors = dict(self.sensors)
        return twin

    def records_of(self, rows: Array) -> Array:
        return as_records(self._table[rows])

    def keep(self, rows: Array) -> None:
        self._set(rows_of(self.bank, rows), self._table[rows])

    def extend(self, bank: Bank) -> Array:
        """Returns the rows of the new tracks, whose records are all zeros."""
        first = len(self)
        self._set(joined(self.bank, bank), np.concatenate([self._table, np.zeros((len(bank[0]), WIDTH))]))
        return np.arange(first, len(self))

    def _set(self, bank: Bank, table: Array) -> None:
        self.bank, self._table, self.records = bank, table, as_records(table)
