"""Bytes on disk to text, and text to numbers: the one place that knows how people save files."""

from __future__ import annotations

import codecs
import math
import re
from pathlib import Path

from ekf_localizer import limits
from ekf_localizer.errors import UserError

MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)
LOOKALIKES = {
    '\r\n': '\n',
    '\r': '\n',
    '\N{NO-BREAK SPACE}': ' ',
    '\N{NARROW NO-BREAK SPACE}': ' ',
    '\N{ZERO WIDTH NO-BREAK SPACE}': '',
    '\N{ZERO WIDTH SPACE}': '',
    '\x1a': '',  # DOS's end of file
}
SEPARATED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.'])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


def read_text(path: Path, most_bytes: int = limits.TEXT_FILE_BYTES) -> str:
    try:
        if path.is_dir():
            inside = ', '.join(sorted(file.name for file in path.iterdir())[:8])
            raise UserError(f'{path} is a folder. Name a file in it: {inside}')
        if path.stat().st_size > most_bytes:
            raise UserError(f'{path} is larger than the limit of {most_bytes // 2**20} MiB. Is it the right file?')
        with path.open('rb') as file:
            data = file.read(most_bytes)
    except OSError as error:
        raise UserError(f'cannot read {path}: {error.strerror}. Check the path.') from None
    text = _decoded(data)
    if '\0' in text:
        raise UserError(f'{path} is not a text file. Save it as CSV or plain text.')
    for written, meant in LOOKALIKES.items():
        text = text.replace(written, meant)
    return text


def _decoded(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors='replace')
    head = data[:400]
    for zeros, encoding in ((head[1::2], 'utf-16-le'), (head[::2], 'utf-16-be')):
        if zeros.count(0) > len(head) / 3:
            return data.decode(encoding, errors='replace')
    try:
        return data.decode('utf-8')
    except UnicodeDecodeError:
        # Numbers read the same in every legacy code page; only names and comments could differ.
        return data.decode('cp1252', errors='replace')


def parse_number(word: str) -> float:
    """A number with a decimal point or comma. Raises ValueError for anything else."""
    if '_' in word:
        raise ValueError(word)
    try:
        return float(word)
    except ValueError:
        word = word.strip().lstrip("'").replace('\N{MINUS SIGN}', '-')
    grouped = SEPARATED_THOUSANDS.fullmatch(word)
    if grouped:
        word = word.replace(grouped[1], '')
    return float(word.replace(',', '.'))


def is_number(word: str) -> bool:
    try:
        parse_number(word)
    except ValueError:
        return False
    return True


def finite_number(word: str, where: str, limit: float = math.inf) -> float:
    """`where` names the file, the line and the column for the error."""
    try:
        value = parse_number(word)
    except ValueError:
        raise UserError(f'{where} is "{word[:40]}", which is not a number. Mend or remove it.') from None
    if not abs(value) < limit:
        raise UserError(f'{where} is {word}, which is out of range. Mend or remove it.')
    return value
