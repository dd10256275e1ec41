"""How tests start the executables, wherever they were installed."""

import sys
from pathlib import Path


def executable(name, prelude=''):
    installed = Path(sys.executable).with_name(name)
    if installed.exists() and not prelude:
        return [installed]
    return [
        sys.executable,
        '-c',
        f'import sys; {prelude}from ekf_localizer.ros import executables; sys.exit(executables.{name}())',
    ]


def as_on_humble(name):
    return executable(name, 'sys.modules["rclpy.experimental.events_executor"] = None; ')


def stamp_of(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec


def place_of(message):
    return complex(message.pose.pose.position.x, message.pose.pose.position.y)


def diagnosis(heard):
    return ' '.join(f'{status.name}: {status.message}' for status in heard[-1].status) if heard else ''
