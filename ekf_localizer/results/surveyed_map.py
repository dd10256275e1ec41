"""The rows of a survey's landmarks.csv."""

from __future__ import annotations

import itertools
import math
from pathlib import Path
from typing import NamedTuple

from ekf_localizer.commissioning.survey.survey import Survey
from ekf_localizer.files.table import as_text_cell, csv_text
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap

NEW, CONFIRMED, MOVED, VANISHED, NOT_VISITED = 'new', 'confirmed', 'moved', 'vanished', 'not_visited'


class SurveyedLandmark(NamedTuple):
    id: str
    x: float
    y: float
    var_x: float  # NaN where the place is an old map's
    var_y: float
    cov_xy: float
    looks: int
    state: str


def surveyed_landmarks(result: Survey, old: LandmarkMap | None) -> tuple[list[SurveyedLandmark], list[str]]:
    """The rows, and the id of each of the survey's landmarks.

    Those of an old map come first, under their own ids. None is dropped: a vanished one may have been hidden.
    """
    counts, unknown = result.fit.counts().tolist(), (math.nan,) * 3

    def measured(name: str, mark: int, state: str) -> SurveyedLandmark:
        (x, y), ((var_x, cov_xy), (_, var_y)) = result.fit.landmarks[mark].tolist(), result.covariances[mark].tolist()
        return SurveyedLandmark(name, round(x, 4), round(y, 4), var_x, var_y, cov_xy, counts[mark], state)

    rows, ids = [], {}
    if old is not None and result.changes is not None:
        known, moved, vanished = result.changes
        rows = [SurveyedLandmark(name, *place, *unknown, 0, NOT_VISITED) for name, place in zip(old.ids, old.points)]
        for index in vanished:
            rows[index] = rows[index]._replace(state=VANISHED)
        for mark, index in known.items():
            rows[index] = rows[index]._replace(looks=counts[mark], state=CONFIRMED)
        for mark, index in moved.items():
            rows[index] = measured(old.ids[index], mark, MOVED)
        ids = {mark: old.ids[index] for mark, index in (known | moved).items()}
    numbers = itertools.count(
        1 + max((int(row.id) for row in rows if row.id.isdecimal() and len(row.id) < 20), default=0)
    )
    new = {mark: str(next(numbers)) for mark in range(len(counts)) if mark not in ids}
    rows += [measured(name, mark, NEW) for mark, name in new.items()]
    return rows, [name for _, name in sorted((ids | new).items())]


def write_map(path: Path, landmarks: list[SurveyedLandmark]) -> None:
    def spread(value: float) -> str:
        return '' if math.isnan(value) else f'{value:.4g}'

    rows = [(as_text_cell(one.id), one.x, one.y, *map(spread, one[3:6]), one.looks, one.state) for one in landmarks]
    path.write_text(csv_text([('id', 'x', 'y', 'var_x', 'var_y', 'cov_xy', 'count', 'state'), *rows]), encoding='utf-8')
