"""An output folder that changes only when a run has succeeded."""

from __future__ import annotations

import json
import math
import os
import shutil
import signal
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ekf_localizer.errors import UserError


@contextmanager
def result_folder(out: Path, names: Sequence[str], inputs: Iterable[Path]) -> Iterator[Path]:
    """Yields a scratch folder to write `names` into. On success they replace those in `out`, as one set."""
    for source in filter(Path.exists, inputs):
        for target in (out / name for name in names):
            if target.exists() and target.samefile(source):
                raise UserError(f'the result {target} would overwrite the input {source}. Choose another --out.')
    for target in (out / name for name in names):
        if target.is_dir():
            raise UserError(f'{target} is a folder, where a result should go. Choose another --out.')
    is_new = not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix='.unfinished-', dir=out))
    except OSError as error:
        raise UserError(f'cannot write to {out}: {error.strerror}. Choose another --out.') from None
    try:
        yield scratch
        _move_in(scratch, out, names)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new and not any(out.iterdir()):
            out.rmdir()


def _move_in(scratch: Path, out: Path, names: Sequence[str]) -> None:
    # An interruption here would leave a mix of two runs.
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        for name in names:
            if (scratch / name).exists():
                os.replace(scratch / name, out / name)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(_strict(content), indent=2, ensure_ascii=False) + '\n', encoding='utf-8')


def _strict(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
