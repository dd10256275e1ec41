"""rosbag2's sqlite3 files."""

from __future__ import annotations

import os
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from ekf_localizer.errors import UserError
from ekf_localizer.recordings.storage import Message, Topic

MAGIC = b'SQLite format 3\0'


class SqliteFile:
    def __init__(self, path: Path, name: Path) -> None:
        """`name` is what the user calls the file, which may have been unpacked to `path`."""
        self._name = name
        self._scratch: tempfile.TemporaryDirectory | None = None
        self._is_damaged = False
        self.warnings: list[str] = []
        try:
            self._database = self._connect(path)
            # Lets sqlite open a file that is shorter than its header says.
            self._database.execute('PRAGMA writable_schema = ON')
            rows = self._database.execute('SELECT id, name, type FROM topics').fetchall()
            self._database.execute('SELECT timestamp, topic_id, data FROM messages LIMIT 0')
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise UserError(f'{name} is damaged, or is a database but no bag: {error}.') from None
        self._names = {number: str(topic) for number, topic, _ in rows}
        counts = Counter(number for (number,) in self._rows('SELECT topic_id FROM messages NOT INDEXED'))
        self.topics = {str(topic): Topic(str(kind), counts[number]) for number, topic, kind in rows}

    def close(self) -> None:
        self._database.close()
        if self._scratch:
            self._scratch.cleanup()

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        numbers = ','.join(
            str(number) for number, topic in self._names.items() if topic in topics and type(number) is int
        )
        # In a damaged file the index is not to be trusted, and rows were written in order of arrival anyway.
        table, order = ('messages NOT INDEXED', 'id') if self._is_damaged else ('messages', 'timestamp, id')
        query = f'SELECT timestamp, topic_id, data FROM {table} WHERE topic_id IN ({numbers}) ORDER BY {order}'
        for time, number, payload in self._rows(query):
            if type(time) is int and type(payload) is bytes and number in self._names:
                yield time, self._names[number], payload

    def _connect(self, path: Path) -> sqlite3.Connection:
        log = path.with_name(path.name + '-wal')
        logs, torn = [log] if log.exists() and log.stat().st_size else [], _torn_bytes(path)
        if not (logs or torn):
            return sqlite3.connect(f'{path.resolve().as_uri()}?immutable=1', uri=True)
        # A killed recorder leaves its newest messages in this log. Reading it writes, so that is done on a copy.
        self._scratch = tempfile.TemporaryDirectory()
        for original in (path, *logs):
            shutil.copyfile(original, Path(self._scratch.name, original.name))
        copy = Path(self._scratch.name, path.name)
        if torn:  # sqlite would fill that page up with zeros, and so spoil a message
            os.truncate(copy, copy.stat().st_size - torn)
            self._note_damage()
        return sqlite3.connect(copy)

    def _note_damage(self) -> None:
        if not self._is_damaged:
            self.warnings.append(f'{self._name} is cut short or damaged. What is there was read.')
        self._is_damaged = True

    def _rows(self, query: str) -> Iterator[tuple]:
        try:
            # Not "yield from", which would close the cursor when a reader stops early, perhaps after the database.
            for row in self._database.execute(query):  # noqa: UP028
                yield row
        except (sqlite3.Error, UnicodeDecodeError):
            self._note_damage()


def _torn_bytes(path: Path) -> int:
    """Those of a last page that is not whole."""
    with path.open('rb') as file:
        page_size = int.from_bytes(file.read(18)[16:], 'big')
    return path.stat().st_size % (page_size if page_size > 1 else 2**16)
