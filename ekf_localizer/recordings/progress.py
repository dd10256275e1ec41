"""Progress bars, where someone is watching."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar('Item')


def progress(items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, desc=label, leave=False, unit='', unit_scale=total > 999)


@contextmanager
def stages(most: int) -> Iterator[Callable[[str], None]]:
    """Yields what to call with the name of each stage as it begins, and with "name: share" as it goes on."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=most, leave=False, bar_format='{l_bar}{bar}| {elapsed}') as bar:

        def begin(stage: str) -> None:
            is_next = bool(bar.desc) and bar.desc.partition(':')[0] != stage.partition(':')[0]
            bar.update(min(is_next, most - 1 - bar.n))
            bar.set_description(stage)

        yield begin
