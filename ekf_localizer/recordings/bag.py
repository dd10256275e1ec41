"""A recording in any of its forms. The storage files say what it holds; metadata.yaml may be wrong or missing."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.recordings import mcap, ros1, sqlite
from ekf_localizer.recordings.storage import Message, Storage, Topic, zstd

ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'
READERS: dict[bytes, Callable[[Path, Path], Storage]] = {
    mcap.MAGIC: mcap.McapFile,
    sqlite.MAGIC: sqlite.SqliteFile,
    ros1.MAGIC: ros1.Ros1File,
}
STORAGE_NAME = re.compile(r'.*\.(mcap|db3|bag)(\.zstd)?')


def is_bag(path: Path) -> bool:
    return not path.is_file() or path.name == 'metadata.yaml' or _head(path).startswith((*READERS, ZSTD_MAGIC))


def _head(path: Path) -> bytes:
    try:
        with path.open('rb') as file:
            return file.read(16)
    except OSError as error:
        raise UserError(f'cannot read {path}: {error.strerror}. Check the path.') from None


class Bag:
    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == 'metadata.yaml' else path
        self.files = _storage_files(self.path)
        self.notes: list[str] = []  # warnings about the bag as a whole
        with ExitStack() as self._resources:
            self._storages = self._open_all()
            self.topics: dict[str, Topic] = {}
            for storage in self._storages:
                for topic, (kind, count) in storage.topics.items():
                    self.topics[topic] = Topic(kind, count + self.topics.get(topic, Topic(kind, 0)).messages)
            if not any(topic.messages for topic in self.topics.values()):
                raise UserError(' '.join([f'{path} has no messages. Record it again.', *self.warnings]))
            self._resources = self._resources.pop_all()

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @property
    def warnings(self) -> list[str]:
        return self.notes + [warning for storage in self._storages for warning in storage.warnings]

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """In the order in which they were recorded."""
        for storage in self._storages:
            for message in storage.messages(topics):
                yield message if message[2][:4] != ZSTD_MAGIC else (*message[:2], _inflated(message[2]))

    def first_payload(self, topic: str) -> bytes:
        return next((payload for _, _, payload in self.messages([topic])), b'')

    def listing(self) -> str:
        lines = (f'\n  {topic} ({kind}, {count} messages)' for topic, (kind, count) in sorted(self.topics.items()))
        return f'{self.path} has:' + ''.join(lines)

    def _open_all(self) -> list[Storage]:
        storages, errors = [], []
        for file in self.files:
            try:
                storages.append(self._open(file))
                self._resources.callback(storages[-1].close)
            except UserError as error:
                errors.append(error)
        if not storages:
            raise errors[0]
        self.notes = [f'Skipped: {error}' for error in errors]
        return storages

    def _open(self, file: Path) -> Storage:
        unpacked = self._unpacked(file) if _head(file).startswith(ZSTD_MAGIC) else file
        head = _head(unpacked)
        for magic, reader in READERS.items():
            if head.startswith(magic):
                return reader(unpacked, file)
        if not head:
            raise UserError(f'{file} is empty: it has no messages. Record it again.')
        raise UserError(f'{file} is not a bag. Give a rosbag2 folder, or an .mcap, .db3 or .bag file.')

    def _unpacked(self, file: Path) -> Path:
        target = Path(self._resources.enter_context(tempfile.TemporaryDirectory()), 'storage')
        with zstd().open(file) as source, target.open('wb') as sink, suppress(EOFError, zstd().ZstdError):
            while piece := source.read1(2**20):
                sink.write(piece)
        return target


def _inflated(payload: bytes) -> bytes:
    """Of a bag that is compressed message by message. What fails here is then counted as malformed."""
    try:
        return zstd().ZstdDecompressor().decompress(payload, limits.BAG_CHUNK_BYTES)
    except zstd().ZstdError:
        return b''


def _storage_files(path: Path) -> list[Path]:
    if not path.exists():
        raise UserError(f'{path} does not exist. Give a rosbag2 folder, or an .mcap, .db3 or .bag file.')
    if not path.is_dir():
        return [path]
    found = {file.name for file in path.iterdir() if STORAGE_NAME.fullmatch(file.name) and file.is_file()}
    names = [name for name in found if name.removesuffix('.zstd') not in found - {name} and not name.startswith('._')]
    if not names:
        inner = [f' Did you mean {file.parent}?' for file in path.glob('*/metadata.yaml')]
        raise UserError(f'{path} is not a bag: it holds no .mcap, .db3 or .bag file.{"".join(inner[:1])}')
    # Split bags are numbered without leading zeros.
    names.sort(key=lambda name: re.sub(r'\d+', lambda digits: digits[0].zfill(20), name))
    return [path / name for name in names]
