"""Text logs of one object: "L px py t" and "R rho theta rho_dot t", each perhaps followed by the truth."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.files.text import finite_number, is_number, read_text
from ekf_localizer.tracking.frames import LIDAR, RADAR

SENSORS = {'L': LIDAR, 'R': RADAR}
# Each column's name and the size that it must stay under.
COLUMNS = {
    LIDAR: (('px', limits.COORDINATE), ('py', limits.COORDINATE)),
    RADAR: (('rho', limits.SENSOR_RANGE), ('theta', 1e3), ('rho_dot', limits.SPEED)),
}
TRUTH = ('true_px', 'true_py', 'true_vx', 'true_vy')
LATEST_MICROSECOND = 1e16
ROUNDED_TIME = re.compile(r'\d[.,]\d{1,9}[eE]\+?1\d')


class LogLine(NamedTuple):
    stamp: float
    sensor: int
    values: tuple[float, ...]
    truth: tuple[float, ...] | None


def read_text_log(path: Path) -> list[LogLine]:
    lines: list[LogLine] = []
    for number, text in enumerate(read_text(path).split('\n'), 1):
        words = _words(text.partition('#')[0])
        if not words or words[0].startswith('//'):
            continue
        where = f'{path}, line {number}'
        if words[0].upper() in SENSORS:
            lines.append(_parsed(words, where))
        elif lines or (len(words) > 3 and all(map(is_number, words[1:]))):
            # Before the first measurement there may be a title or a header.
            raise UserError(f'{where} begins with "{words[0][:20]}", where L or R is expected. Mend or remove it.')
    if not lines:
        raise UserError(f'{path} is not a bag, and has no lines that begin with L or R: there are no messages in it.')
    return lines


def _words(text: str) -> list[str]:
    text = text.replace('"', ' ').strip()
    delimiter = next((mark for mark in ';|' if mark in text), ',' if re.match(r'[A-Za-z]?\s*,', text) else None)
    words = [word.strip() for word in text.split(delimiter)]
    while words and not words[-1]:
        words.pop()
    return words


def _parsed(words: list[str], where: str) -> LogLine:
    sensor = SENSORS[words[0].upper()]
    columns, rest = COLUMNS[sensor], words[len(COLUMNS[sensor]) + 1 :]
    if not rest or 1 < len(rest) <= len(TRUTH):
        names = ' '.join(name for name, _ in columns)
        raise UserError(
            f'{where} has {len(words) - 1} values. Expected "{words[0]} {names} t", then none or {len(TRUTH)} of truth.'
        )
    values = tuple(finite_number(word, f'{where}: {name}', limit) for word, (name, limit) in zip(words[1:], columns))
    if ROUNDED_TIME.fullmatch(rest[0]):
        raise UserError(f'{where}: the time {rest[0]} was rounded, as spreadsheets do. Save it with all its digits.')
    stamp = finite_number(rest[0], f'{where}: t (microseconds)', LATEST_MICROSECOND) / 1e6
    truth = tuple(finite_number(word, f'{where}: {name}', limits.COORDINATE) for word, name in zip(rest[1:], TRUTH))
    return LogLine(stamp, sensor, values, truth or None)
