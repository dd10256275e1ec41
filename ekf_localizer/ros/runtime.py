"""Starting and stopping rclpy, on Humble and on its successors."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from ekf_localizer.errors import UserError
from ekf_localizer.files.yaml_file import read_yaml

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def parameter_files() -> list[Path]:
    return [Path(value) for option, value in zip(sys.argv, sys.argv[1:]) if option == '--params-file']


def typed_parameters() -> dict[str, Any]:
    """Those given by -p. Scalars stay text."""
    pairs = (value.partition(':=') for option, value in zip(sys.argv, sys.argv[1:]) if option in ('-p', '--param'))
    return {name: yaml.load(value, yaml.BaseLoader) or '' for name, _, value in pairs}


@contextmanager
def ros_context() -> Iterator[None]:
    for path in parameter_files():
        read_yaml(path)  # names the line, which ROS's own parser does not
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise UserError(f'ROS did not accept the arguments or a parameter file: {error}') from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def message_class(kind: str) -> Any:
    """None where the type's package is not installed."""
    package, _, name = kind.rpartition('/')
    try:
        return getattr(importlib.import_module(package.replace('/', '.')), name)
    except (ImportError, AttributeError, ValueError, TypeError):
        return None


def keep_on_loopback() -> None:
    """For the demo, the tests and the benchmarks: a ROS domain of their own, which never leaves this machine."""
    os.environ['ROS_DOMAIN_ID'] = str(1 + os.getpid() % 100)
    if os.environ.get('ROS_DISTRO') == 'humble':
        os.environ['ROS_LOCALHOST_ONLY'] = '1'
    os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    os.environ.pop('ROS_STATIC_PEERS', None)
    os.environ.pop('ROS_DISCOVERY_SERVER', None)
