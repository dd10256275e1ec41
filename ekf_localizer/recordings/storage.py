"""What every kind of bag file offers."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Collection, Iterator
from types import ModuleType
from typing import NamedTuple, Protocol, TypeAlias

from ekf_localizer.errors import UserError

Message: TypeAlias = tuple[int, str, bytes]  # nanoseconds at which it was recorded, topic, CDR payload


class Topic(NamedTuple):
    kind: str
    messages: int


class Storage(Protocol):
    topics: dict[str, Topic]
    warnings: list[str]

    def messages(self, topics: Collection[str]) -> Iterator[Message]: ...

    def close(self) -> None: ...


def optional_module(name: str, package: str, purpose: str) -> ModuleType:
    """rosdep does not install these, so a colcon build may lack them."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise UserError(f'{purpose} needs the Python package {package}: pip install {package}') from None


def zstd() -> ModuleType:
    name = 'compression.zstd' if sys.version_info >= (3, 14) else 'backports.zstd'
    return optional_module(name, 'backports.zstd', 'a zstd-compressed bag')
