"""MCAP files, read without relying on their summary: a recorder that is killed writes none.

rosbags refuses such a file whole, and takes about four times as long over each message.
"""

from __future__ import annotations

import heapq
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.recordings.storage import Message, Topic, optional_module, zstd

MAGIC = b'\x89MCAP0\r\n'
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, MESSAGE_INDEX = 2, 3, 4, 5, 6, 7
RECORD = struct.Struct('<BQ')
MESSAGE_HEAD = struct.Struct('<H4xQ8x')
CHUNK_HEAD = struct.Struct('<QQQ4xI')
LOOSE_BLOCK_BYTES = 2**20


class Block:
    """A chunk, or a stretch of records outside any."""

    def __init__(self, offset: int, size: int, compression: str = '') -> None:
        self.offset, self.size, self.compression = offset, size, compression
        self.start = 0
        self.counts: Counter[int] = Counter()  # by channel


class McapFile:
    def __init__(self, path: Path, name: Path) -> None:
        """`name` is what the user calls the file, which may have been unpacked to `path`."""
        self._file, self._name = path.open('rb'), name
        self.warnings: list[str] = []
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, int]] = {}  # topic and schema
        self._blocks: list[Block] = []
        self._list_blocks(path.stat().st_size)
        counts: Counter[str] = Counter()
        for block in self._blocks:
            if not block.counts or not all(map(self._is_described, block.counts)):
                self._inspect(block)
        for block in self._blocks:
            for channel in block.counts.keys() & self._channels.keys():
                counts[self._channels[channel][0]] += block.counts[channel]
        self.topics = {
            topic: Topic(self._schemas.get(schema, 'unknown'), counts[topic])
            for topic, schema in self._channels.values()
        }

    def close(self) -> None:
        self._file.close()

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        wanted = {channel: topic for channel, (topic, _) in self._channels.items() if topic in topics}
        blocks = sorted(
            (block for block in self._blocks if wanted.keys() & block.counts), key=lambda block: block.start
        )
        # Blocks may overlap in time. Those that are open wait in a heap, by their next message.
        waiting: list[tuple[int, int, int, list[Message]]] = []
        for order, block in enumerate(blocks):
            batch = self._read_messages(block, wanted)
            if batch:
                heapq.heappush(waiting, (batch[0][0], order, 0, batch))
            horizon = blocks[order + 1].start if order + 1 < len(blocks) else 2**64
            while waiting and waiting[0][0] <= horizon:
                _, rank, index, batch = heapq.heappop(waiting)
                if not waiting and batch[-1][0] <= horizon:
                    yield from batch[index:]
                    continue
                yield batch[index]
                if index + 1 < len(batch):
                    heapq.heappush(waiting, (batch[index + 1][0], rank, index + 1, batch))

    def _is_described(self, channel: int) -> bool:
        return channel in self._channels and self._channels[channel][1] in self._schemas

    def _list_blocks(self, file_size: int) -> None:
        offset, loose = len(MAGIC), None
        while offset + RECORD.size <= file_size:
            self._file.seek(offset)
            head = self._file.read(RECORD.size + 64)
            opcode, size = RECORD.unpack_from(head)
            body, end = offset + RECORD.size, min(offset + RECORD.size + size, file_size)
            if opcode == FOOTER:
                return
            try:
                if opcode == CHUNK:
                    self._blocks.append(_chunk(head[RECORD.size :], body, end))
                    loose = None
                elif opcode == MESSAGE_INDEX and self._blocks and body + size <= file_size:
                    channel, index_bytes = struct.unpack_from('<HI', head, RECORD.size)
                    self._blocks[-1].counts[channel] = index_bytes // 16
                elif opcode in (SCHEMA, CHANNEL) and size < LOOSE_BLOCK_BYTES:
                    self._file.seek(body)
                    self._describe(opcode, self._file.read(size))
                elif opcode == MESSAGE:
                    if loose is None or loose.size > LOOSE_BLOCK_BYTES:
                        loose = Block(offset, 0)
                        self._blocks.append(loose)
                    loose.size = end - loose.offset
                elif opcode == 0:
                    break
            except struct.error:
                break
            offset = body + size
        if self._blocks:
            self._blocks[-1].counts.clear()  # its index may be cut
        self._warn('is cut short, as when a recorder is killed. What is there was read')

    def _warn(self, what: str) -> None:
        if f'{self._name} {what}.' not in self.warnings:
            self.warnings.append(f'{self._name} {what}.')

    def _describe(self, opcode: int, body: bytes) -> None:
        if opcode == SCHEMA:
            schema, length = struct.unpack_from('<HI', body)
            self._schemas[schema] = body[6 : 6 + length].decode(errors='replace')
        else:
            channel, schema, length = struct.unpack_from('<HHI', body)
            self._channels[channel] = body[8 : 8 + length].decode(errors='replace'), schema

    def _inspect(self, block: Block) -> None:
        data, times, block.counts = self._contents(block), [], Counter()
        for opcode, start, end in _records(data):
            if opcode == MESSAGE and end - start >= MESSAGE_HEAD.size:
                channel, time = MESSAGE_HEAD.unpack_from(data, start)
                block.counts[channel] += 1
                times.append(time)
            elif opcode in (SCHEMA, CHANNEL) and end - start >= 8:
                self._describe(opcode, data[start:end])
        block.start = min(times, default=0)

    def _read_messages(self, block: Block, wanted: dict[int, str]) -> list[Message]:
        data, batch, head_size = self._contents(block), [], MESSAGE_HEAD.size
        for opcode, start, end in _records(data):
            if opcode == MESSAGE and end - start >= head_size:
                channel, time = MESSAGE_HEAD.unpack_from(data, start)
                if channel in wanted:
                    batch.append((time, wanted[channel], data[start + head_size : end]))
        batch.sort(key=itemgetter(0))
        return batch

    def _contents(self, block: Block) -> bytes:
        most = limits.BAG_CHUNK_BYTES
        too_large = UserError(f'{self._name} has a chunk past the limit of {most // 2**20} MiB. Record smaller chunks.')
        if block.size > most:
            raise too_large
        self._file.seek(block.offset)
        data = self._file.read(block.size)
        if block.compression not in ('', 'zstd', 'lz4'):
            self._warn('has a chunk that is damaged, or compressed in an unknown way. It was skipped')
            return b''
        damage = zstd().ZstdError if block.compression == 'zstd' else RuntimeError
        try:
            # Streaming decompressors give what they can of a chunk that is cut.
            if block.compression == 'zstd':
                data = zstd().ZstdDecompressor().decompress(data, most + 1)
            elif block.compression == 'lz4':
                data = _inflate_lz4(data, most + 1)
        except damage:
            self._warn('has a damaged chunk. It was skipped')
            return b''
        if len(data) > most:
            raise too_large
        return data


def _inflate_lz4(data: bytes, most: int) -> bytes:
    """In pieces, because lz4 allocates whatever limit it is given."""
    decompressor = optional_module('lz4.frame', 'lz4', 'an lz4-compressed bag').LZ4FrameDecompressor()
    result = bytearray(decompressor.decompress(data, 2**22))
    while not decompressor.eof and not decompressor.needs_input and len(result) < most:
        result += decompressor.decompress(b'', 2**22)
    return bytes(result)


def _chunk(head: bytes, body: int, end: int) -> Block:
    start, _, _, name_length = CHUNK_HEAD.unpack_from(head)
    records = body + CHUNK_HEAD.size + name_length + 8
    block = Block(
        min(records, end), max(end - records, 0), head[CHUNK_HEAD.size :][:name_length].decode(errors='replace')
    )
    block.start = start
    return block


def _records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Each whole record's opcode, and where its body starts and ends."""
    end, size, unpack = 0, len(data), RECORD.unpack_from
    while end + 9 <= size:
        opcode, length = unpack(data, end)
        start, end = end + 9, end + 9 + length
        if end <= size:
            yield opcode, start, end
