"""The entry points of the ROS executables. They take over the signals before anything slow is imported."""

from __future__ import annotations

import importlib
import os
import signal
import sys
from collections.abc import Callable

from ekf_localizer.errors import UserError

ShouldStop = Callable[[], bool]


def localizer_node() -> int:
    return _run('localizer_node')


def tracker_node() -> int:
    return _run('tracker_node')


def bag_player() -> int:
    return _run('bag_player')


def _run(name: str) -> int:
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: received.append(number))
    # The matrices are tiny: more threads would only spin.
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')
    try:
        try:
            module = importlib.import_module(f'ekf_localizer.ros.{name}')
        except ModuleNotFoundError as error:
            raise UserError(
                f'{error.name} is not installed. Source a ROS 2, or run "make setup" in the checkout. '
                'The command ekf-localizer needs no ROS.'
            ) from None
        module.run(lambda: bool(received))
    except UserError as error:
        print(f'{name}: error: {error}', file=sys.stderr)
        return 2
    finally:
        # Python restores the default handlers as it exits, and ros2 launch sends a second signal.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0
