"""Tables from CSV files and their spreadsheet relatives."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ekf_localizer.errors import UserError
from ekf_localizer.files.text import is_number, read_text

DELIMITERS = (',', ';', '\t', '|', ' ')
HEADER_SEARCH_LINES = 200
FORMULA_STARTS = ('=', '+', '-', '@', '\t', '\r')
UNIT = re.compile(r'\s*(?:[(\[]\s*(.*?)\s*[)\]]|_(m|mm|cm|s|rad|deg))$')
COMMENT = re.compile(r'[ \t"]*(//|#(?!N/A|[A-Z/0]+[!?]))')  # but not a spreadsheet's #DIV/0!
SI_UNITS = (None, '', 'm', 'meter', 'meters', 'metre', 'metres', 's', 'sec', 'rad', 'm/s', 'm2', 'm^2')


class Row(NamedTuple):
    where: str  # the file and the line, for errors
    cells: dict[str, str]


def read_table(
    path: Path, required: Sequence[str], aliases: Mapping[str, str], headless: Mapping[int, Sequence[str]]
) -> Iterator[Row]:
    """Rows by lower-case column name. `headless` names the columns of a file without a header, by their count."""
    lines = read_text(path).split('\n')
    start, delimiter, names = _header(path, lines, required, aliases) or _no_header(path, lines, required, headless)
    needed = max(names.index(name) for name in required) + 1
    for number, line in enumerate(lines[start:], start + 1):
        where = f'{path}, line {number}'
        cells = [] if COMMENT.match(line) else _cells(line, delimiter)
        if not any(cells) or _names(cells, aliases)[:needed] == names[:needed]:
            continue
        if len(cells) < needed or any(cells[len(names) :]):
            raise UserError(
                f'{where} has {len(cells)} values where {len(names)} are expected ({", ".join(names)}). '
                'Mend the line; numbers with decimal commas need semicolons between them.'
            )
        yield Row(where, dict(zip(names, cells)))


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        line = line.partition(' #')[0]
        return line.split() if delimiter == ' ' else [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _names(cells: list[str], aliases: Mapping[str, str]) -> list[str]:
    """An alias stands for its name only where no column has that name, or an earlier alias of it."""
    names = [UNIT.sub('', cell[:100].lower().lstrip('#% ')).replace(' ', '_').rstrip('.#_') for cell in cells]
    compact = [re.sub(r'[^a-z0-9]', '', name) for name in names]
    for alias, meant in aliases.items():
        if meant not in names:
            names = [meant if short == alias.replace('_', '') else name for name, short in zip(names, compact)]
    return names


def _header(
    path: Path, lines: list[str], required: Sequence[str], aliases: Mapping[str, str]
) -> tuple[int, str, list[str]] | None:
    for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        for delimiter in DELIMITERS:
            cells = _cells(re.sub(r' #(?=[,;\t|])', '', line.lstrip('#% ')), delimiter)  # as in "Point #"
            names = _names(cells, aliases)
            if set(required) <= set(names) and _precedes_numbers(lines, index, delimiter, names.index(required[0])):
                _check_columns(f'{path}, line {index + 1}', cells, names, {*required, *aliases.values()})
                return index + 1, delimiter, names
    return None


def _precedes_numbers(lines: list[str], index: int, delimiter: str, column: int) -> bool:
    """Tells a header from a title or a comment that happens to mention the columns."""
    if delimiter != ' ' and not lines[index].lstrip().startswith(('#', '%')):
        return True
    following = next((line for line in lines[index + 1 :] if line.strip() and not line.startswith('#')), '')
    cells = _cells(following, delimiter)
    return len(cells) == len(_cells(lines[index].lstrip('#% '), delimiter)) and is_number(cells[column])


def _check_columns(where: str, cells: list[str], names: list[str], known: set[str]) -> None:
    for cell, name in zip(cells, names):
        unit = UNIT.search(cell[:100].lower())
        if name in known and unit and (unit[1] or unit[2]) not in SI_UNITS:
            raise UserError(f'{where}: column "{cell}" is not in metres, seconds or radians. Convert it.')
        if name in known and names.count(name) > 1:
            raise UserError(f'{where}: two columns stand for "{name}". Rename one.')


def _no_header(
    path: Path, lines: list[str], required: Sequence[str], headless: Mapping[int, Sequence[str]]
) -> tuple[int, str, list[str]]:
    filled = [(index, line) for index, line in enumerate(lines) if line.strip() and not line.startswith('#')]
    if not filled:
        raise UserError(f'{path} is empty. It needs the columns {", ".join(required)}.')
    index, line = filled[0]
    for delimiter in (';', '\t', '|', ',', ' '):
        cells = _cells(line, delimiter)
        if len(cells) in headless and all(map(is_number, cells[1:])):
            if headless[len(cells)][0] == 'id' and _are_coordinates([_cells(one, delimiter) for _, one in filled[:20]]):
                raise UserError(f'{path} has no header, and its first column is no id. Add a header, such as x,y,z.')
            return index, delimiter, list(headless[len(cells)])
    hint = ' Positions must be in metres, not in degrees.' * bool(re.search(r'(?i)\b(lat|lon)', line))
    raise UserError(
        f'{path}, line {index + 1}: expected a header with {", ".join(required)}, found "{line[:60]}".{hint}'
    )


def _are_coordinates(rows: list[list[str]]) -> bool:
    """Whether rows are x,y,z rather than id,x,y. A spreadsheet may write a whole id as 2.0."""
    has_fraction = any(re.fullmatch(r'[-+]?\d*[.,]\d*[1-9]\d*', row[0]) for row in rows)
    has_one_height = len(rows) > 2 and len({row[-1] for row in rows}) == 1
    return has_fraction or (has_one_height and re.fullmatch(r'[-+]?\d+[.,]\d+', rows[0][0]) is not None)


def as_text_cell(text: str) -> str:
    """Keeps a spreadsheet from running a user's text as a formula, and our reader from skipping it as a comment."""
    return f"'{text}" if text.startswith((*FORMULA_STARTS, "'", '#', '//')) and not is_number(text) else text


def from_text_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and as_text_cell(cell[1:]) == cell else cell


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    for row in rows:
        has_comment_sign = any(' #' in str(cell) for cell in row)
        csv.writer(text, lineterminator='\n', quoting=csv.QUOTE_ALL if has_comment_sign else 0).writerow(row)
    return text.getvalue()
