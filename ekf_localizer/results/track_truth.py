"""True objects from a file or a topic, and the CLEAR MOT and identity scores against them."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.files.table import read_table
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.topics import find_topic
from ekf_localizer.results import truth
from ekf_localizer.tracking.assignment import assign
from ekf_localizer.wire import cdr, decode, kinds

REACH = 2.0  # m within which a track counts as an object's
SAME_TIME = 1e-3  # s
COLUMNS = ('t', 'id', 'x', 'y', 'vx', 'vy')


def read_object_truth(source: str, bag: Bag | None) -> Array:
    """Rows of t, id, x, y, vx, vy. The velocity is NaN where it is not known."""
    topic = find_topic(bag, source) if bag and not Path(source).is_file() else None
    if bag and topic:
        rows = _from_topic(bag, topic)
    elif Path(source).exists():
        rows, numbers = [], dict[str, int]()
        for row in read_table(Path(source), ('t', 'x', 'y'), truth.ALIASES, {6: COLUMNS}):
            t, x, y = truth.required(row, ('t', 'x', 'y'))
            number = numbers.setdefault(row.cells.get('id', ''), len(numbers))
            rows.append((t, number, x, y, truth.optional(row, 'vx'), truth.optional(row, 'vy')))
    else:
        raise UserError(f'--truth {source} is neither a file nor a topic. {bag.listing() if bag else ""}')
    if not rows:
        raise UserError(f'--truth {source} holds no objects. It needs rows of t,id,x,y and perhaps vx,vy.')
    return np.array(rows)


def _from_topic(bag: Bag, topic: str) -> list[tuple[float, ...]]:
    if bag.topics[topic].kind != kinds.CLOUD:
        return [(t, 0, x, y, math.nan, math.nan) for t, x, y, _ in truth.read_pose_truth(topic, bag)]
    rows = []
    for _, _, payload in bag.messages([topic]):
        try:
            stamp, fields = cdr.stamp_of(payload), decode.point_cloud(payload)
        except (Rejected, *cdr.MALFORMED):
            continue
        if not {'id', 'x', 'y'} <= fields.keys():
            raise UserError(f'--truth {topic} needs the fields id, x and y, but has {", ".join(fields)}.')
        unknown = np.full(len(fields['x']), math.nan)
        rows += [(stamp, *row) for row in zip(*(fields.get(name, unknown).tolist() for name in COLUMNS[1:]))]
    return [row for row in rows if all(map(math.isfinite, row[:4]))]


class TrackErrors(NamedTuple):
    t: Array  # of each matched pair
    misses: Array  # its error in x, y, vx, vy
    scores: dict[str, float]

    def summary(self) -> dict[str, float]:
        figures = {f'rmse_{name}': truth.rms(column) for name, column in zip(COLUMNS[2:], self.misses.T)}
        position, velocity = (truth.rms(np.hypot(*self.misses.T[part])) for part in (slice(0, 2), slice(2, 4)))
        return {'rmse': position, 'velocity_rmse': velocity, **figures, **self.scores}


def track_errors(tracks: Array, objects: Array) -> TrackErrors | None:
    """At the truth's times within the run. None if no track ever lies on an object."""
    tracks, objects = (rows[np.argsort(rows[:, 0], kind='stable')] for rows in (tracks, objects))
    frame_times = np.unique(tracks[:, 0])
    last_track: dict[float, float] = {}
    together: Counter[tuple[float, float]] = Counter()
    pairs, outputs, switches = [], 0, 0
    for real in np.split(objects, np.flatnonzero(np.diff(objects[:, 0])) + 1):
        found = _tracks_at(tracks, frame_times, real[0, 0])
        outputs += len(found)
        gaps = np.hypot(real[:, 2:3] - found[:, 2], real[:, 3:4] - found[:, 3])
        together.update((real[i, 1], found[j, 1]) for i, j in np.argwhere(gaps <= REACH))
        continues = np.array([last_track.get(name, math.nan) for name in real[:, 1]])[:, None] == found[:, 1]
        for i, j in zip(*assign(np.where(gaps <= REACH, 1e3 + 1e6 * continues - gaps, 0.0))):
            switches += real[i, 1] in last_track and not continues[i, j]
            last_track[real[i, 1]] = found[j, 1]
            pairs.append((real[0, 0], *(found[j, 2:] - real[i, 2:])))
    if not pairs:
        return None
    scores = {
        'mota': 1 - (len(objects) + outputs - 2 * len(pairs) + switches) / len(objects),
        'idf1': 2 * _best_overlap(together) / (len(objects) + outputs),
        'id_switches': switches,
    }
    return TrackErrors(np.array(pairs)[:, 0], np.array(pairs)[:, 1:], scores)


def _tracks_at(tracks: Array, frame_times: Array, t: float) -> Array:
    """The last frame at or shortly before t, carried forward to it."""
    index = np.searchsorted(frame_times, t + SAME_TIME) - 1
    if index < 0 or t - frame_times[index] > 0.25:
        return tracks[:0]
    rows = tracks[
        np.searchsorted(tracks[:, 0], frame_times[index]) : np.searchsorted(tracks[:, 0], frame_times[index], 'right')
    ][::-1]
    rows = rows[np.unique(rows[:, 1], return_index=True)[1]]
    rows[:, 2:4] += rows[:, 4:6] * (t - frame_times[index])
    return rows


def _best_overlap(together: Counter[tuple[float, float]]) -> float:
    rows, columns = (np.unique(names, return_inverse=True)[1] for names in zip(*together))
    overlap = np.zeros((rows.max() + 1, columns.max() + 1))
    overlap[rows, columns] = list(together.values())
    return float(overlap[assign(overlap)].sum())
