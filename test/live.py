"""How tests start the executables, wherever they were installed."""

import sys
from pathlib import Path


def executable(name):
    installed = Path(sys.executable).with_name(name)
    start = f'import sys; from ekf_localizer.ros import executables; sys.exit(executables.{name}())'
    return [installed] if installed.exists() else [sys.executable, '-c', start]


def stamp_of(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec


def place_of(message):
    return complex(message.pose.pose.position.x, message.pose.pose.position.y)


def diagnosis(heard):
    return ' '.join(f'{status.name}: {status.message}' for status in heard[-1].status) if heard else ''
