"""ROS 2's wire format.

Reading it directly costs a few microseconds a message, where rclpy's conversion costs over a hundred, and it
gives a node and a replay one path.
"""

from __future__ import annotations

import struct
from functools import lru_cache

import numpy as np

from ekf_localizer.estimation.geometry import Array

PREAMBLE = b'\0\1\0\0'  # plain CDR, little-endian; alignment counts from its end
LATEST_STAMP = 2**31 - 1


@lru_cache(maxsize=256)
def layout(is_little_endian: int, code: str) -> struct.Struct:
    return struct.Struct(('<' if is_little_endian else '>') + code)


@lru_cache(maxsize=32)
def _dtype(is_little_endian: int, kind: str) -> np.dtype:
    return np.dtype(('<' if is_little_endian else '>') + kind)


STAMP = layout(0, 'iI'), layout(1, 'iI')
LENGTH = layout(0, 'I'), layout(1, 'I')
MALFORMED = (struct.error, IndexError, EOFError)  # what reading a damaged message raises


def stamp_of(payload: bytes) -> float:
    """The stamp of any message that begins with a header."""
    seconds, nanoseconds = STAMP[payload[1]].unpack_from(payload, 4)
    return seconds + nanoseconds * 1e-9


@lru_cache(maxsize=256)
def _name(raw: bytes) -> str:
    return raw.rstrip(b'\0').decode(errors='replace').lstrip('/')


def name_at(payload: bytes, offset: int) -> tuple[str, int]:
    """The name of a frame or field at an aligned offset, without a leading slash, and the offset after it."""
    end = offset + 4 + LENGTH[payload[1]].unpack_from(payload, offset)[0]
    if end > len(payload) or end - offset > 1024:
        raise EOFError
    return _name(payload[offset + 4 : end]), end


def aligned(offset: int, size: int) -> int:
    return offset + (4 - offset) % size


class Reader:
    def __init__(self, payload: bytes, offset: int = 4) -> None:
        self._payload = payload
        self._offset = offset

    def numbers(self, code: str, alignment: int) -> tuple:
        shape, start = layout(self._payload[1], code), aligned(self._offset, alignment)
        self._offset = start + shape.size
        return shape.unpack_from(self._payload, start)

    def count(self) -> int:
        return self.numbers('I', 4)[0]

    def name(self) -> str:
        name, self._offset = name_at(self._payload, aligned(self._offset, 4))
        return name

    def frame(self) -> str:
        """Reads a header."""
        self._offset = aligned(self._offset, 4) + 8
        return self.name()

    def array(self, kind: str, count: int) -> Array:
        """A view, not a copy."""
        dtype = _dtype(self._payload[1], kind)
        start = aligned(self._offset, dtype.itemsize) if count else self._offset
        self._offset = start + count * dtype.itemsize
        if self._offset > len(self._payload):
            raise EOFError
        return np.frombuffer(self._payload, dtype, count, start)


class Writer:
    def __init__(self) -> None:
        self._bytes = bytearray(PREAMBLE)

    def numbers(self, code: str, alignment: int, *values: float) -> Writer:
        self._bytes += bytes((4 - len(self._bytes)) % alignment) + layout(1, code).pack(*values)
        return self

    def doubles(self, *values: float) -> Writer:
        return self.numbers(f'{len(values)}d', 8, *values)

    def count(self, count: int) -> Writer:
        return self.numbers('I', 4, count)

    def text(self, text: str) -> Writer:
        return self.blob(text.encode(errors='replace') + b'\0')

    def blob(self, data: bytes, item_size: int = 1) -> Writer:
        """A sequence of items of up to four bytes."""
        self.count(len(data) // item_size)
        self._bytes += data
        return self

    def header(self, stamp: float, frame: str) -> Writer:
        return self.numbers('iI', 4, *split_stamp(stamp)).text(frame)

    def done(self) -> bytes:
        return bytes(self._bytes)


def split_stamp(stamp: float) -> tuple[int, int]:
    """Seconds and nanoseconds. A float holds today's time to about a microsecond, so it is rounded there."""
    seconds, microseconds = divmod(round(min(max(stamp, -LATEST_STAMP), LATEST_STAMP) * 1e6), 10**6)
    return seconds, microseconds * 1000
