"""Landmark maps from CSV or YAML."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.files.table import Row, from_text_cell, read_table
from ekf_localizer.files.text import finite_number
from ekf_localizer.files.yaml_file import read_yaml
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap

ALIASES = {
    'landmark_id': 'id',
    **dict.fromkeys(('easting', 'east', 'e', 'eastings'), 'x'),
    **dict.fromkeys(('northing', 'north', 'n', 'northings'), 'y'),
    **{
        start + end: 'point'
        for start in ('point', 'pt', 'pnt', 'p')
        for end in ('', 'id', 'no', 'nr', 'num', 'number', 'name')
    },
    **dict.fromkeys(('no', 'nr', 'number', 'station'), 'point'),
}
HEADLESS = {2: ('x', 'y'), 3: ('id', 'x', 'y')}
DEGREES_ACROSS = 0.1  # a map that is no larger, away from the origin, cannot be in metres
SAME_PLACE = 0.01  # m


def read_map(path: Path) -> LandmarkMap:
    is_yaml = path.suffix.lower() in ('.yaml', '.yml')
    places: dict[str, str] = {}
    positions = []
    rows = list(
        islice(_yaml_rows(path) if is_yaml else read_table(path, ('x', 'y'), ALIASES, HEADLESS), limits.LANDMARKS + 1)
    )
    id_columns = _id_columns(rows)
    for where, cells in rows:
        name = from_text_cell(next((cells[key] for key in id_columns if key in cells), str(len(places) + 1)))
        name = re.sub(r'^(\d+)[.,]0+$', r'\1', name)  # as spreadsheets write whole numbers
        if name.lower() in ('total', 'sum', 'average'):
            raise UserError(f'{where} is a "{name}" row, not a landmark. Remove it.')
        if not name:
            raise UserError(f'{where} has no id. Give every landmark one.')
        if name in places:
            raise UserError(f'{where}: duplicate id "{name}", first used at {places[name]}. Rename one.')
        if len(places) == limits.LANDMARKS:
            raise UserError(f'{path} has more than the limit of {limits.LANDMARKS:,} landmarks. Split the site.')
        places[name] = where
        positions.append([finite_number(cells[axis], f'{where}: {axis}', limits.COORDINATE) for axis in 'xy'])
    if not positions:
        raise UserError(f'{path} is an empty map: it has no landmarks. Add rows of id,x,y, or run "survey".')
    _refuse_degrees(path, np.array(positions))
    landmarks = LandmarkMap(list(places), np.array(positions))
    _refuse_twins(path, landmarks)
    return landmarks


def _id_columns(rows: list[Row]) -> list[str]:
    """By preference. A surveyor's names may repeat beside unique point numbers, and a "number" may be no id at all."""
    has_names, has_points = (
        len({row.cells.get(key) or None for row in rows} - {None}) == len(rows) for key in ('name', 'point')
    )
    return ['id', 'point'] if has_points and not has_names else ['id', 'name']


def _refuse_degrees(path: Path, positions: Array) -> None:
    if len(positions) > 2 and 0 < np.ptp(positions, axis=0).max() < DEGREES_ACROSS < abs(positions).max() <= 180:
        raise UserError(f'{path} looks like longitude and latitude in degrees. Project it to metres, as UTM does.')


def _refuse_twins(path: Path, landmarks: LandmarkMap) -> None:
    if len(landmarks) < 2:
        return
    distances, indices = landmarks.nearest(landmarks.positions, 2)
    closest = distances[:, 1].argmin()
    if distances[closest, 1] < SAME_PLACE:
        first, second = (landmarks.ids[index] for index in sorted(indices[closest]))
        raise UserError(f'{path}: landmarks "{first}" and "{second}" are in the same place. Remove one.')


def _yaml_rows(path: Path) -> Iterator[Row]:
    content = read_yaml(path)
    if isinstance(content, dict) and {'image', 'resolution'} <= content.keys():
        raise UserError(f'{path} is an occupancy map, as Nav2 has it. Give the map of landmarks; "survey" makes one.')
    if isinstance(content, dict):
        content = _lowered(content).get('landmarks', content)
    if isinstance(content, dict):
        for name, entry in content.items():
            yield _yaml_row(f'{path}, landmark "{name}"', entry, {'id': name})
    elif isinstance(content, list):
        for number, entry in enumerate(content, 1):
            yield _yaml_row(f'{path}, entry {number}', entry, {})
    elif content is not None:
        raise UserError(f'{path} is no map: it needs "landmarks:" with entries like "- {{id: 1, x: 2.0, y: 3.0}}".')


def _yaml_row(where: str, entry: Any, known: dict[str, str]) -> Row:
    if isinstance(entry, list) and len(entry) in HEADLESS and not (known and len(entry) == 3):
        entry = dict(zip(HEADLESS[len(entry)], entry))
    cells = _lowered(entry) if isinstance(entry, dict) else {}
    if not all(isinstance(cells.get(axis), str) for axis in 'xy'):
        raise UserError(f'{where} lacks x or y. A map\'s entries look like "- {{id: 1, x: 2.0, y: 3.0}}".')
    return Row(where, known | {name: value for name, value in cells.items() if isinstance(value, str)})


def _lowered(mapping: dict[str, Any]) -> dict[str, Any]:
    return {name.lower(): value for name, value in mapping.items()}
