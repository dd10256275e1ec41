"""ROS parameter files, read the way a node would take them."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml

from ekf_localizer.errors import UserError
from ekf_localizer.files.yaml_file import read_yaml
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.tracker import TrackerSettings

Settings = TypeVar('Settings', LocalizerSettings, TrackerSettings)
NODE_NAMES = {LocalizerSettings: 'localizer_node', TrackerSettings: 'tracker_node'}
SECTION = 'ros__parameters'
ROS_OWN = ('use_sim_time', 'start_type_description_service', 'qos_overrides')


def applied(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Apply values from a file that may serve both nodes: the other node's names and ROS's own pass unused."""
    of_either = {parameter.name for kind in NODE_NAMES for parameter in schema.parameters(schema.grown(kind(), values))}
    ours = {name: value for name, value in values.items() if name.partition('.')[0] not in ROS_OWN}
    return schema.updated(settings, ours, ignored=of_either)


def read_parameters(path: Path, node_name: str) -> dict[str, Any]:
    """The values that `path` gives to a node of this name, in any namespace."""
    return _values_for(path, node_name, lambda key: key.rpartition('/')[2] in (node_name, '*', '**'))


def located(name: str, parameter_files: Iterable[Path]) -> Path:
    """The file that map_file names. If it is not there, it may have been copied along with the parameter file."""
    path = Path(os.path.expanduser(name))
    if path.is_file():
        return path
    naming = [file for file in parameter_files if read_parameters(file, 'localizer_node').get('map_file') == name]
    beside = (file.parent / tail for file in naming for tail in (path, Path(*path.parts[-2:]), path.name))
    return next((place for place in beside if place.is_file()), path)


def check_addressed_to(path: Path, full_node_name: str) -> None:
    """ROS silently skips a file whose top key names another node; refuse that."""

    def addresses(key: str) -> bool:
        wildcards = {'**': '(/[^/]+)*', '*': '/[^/]+'}
        pattern = ''.join(wildcards.get(part, '/' + re.escape(part)) for part in key.split('/') if part)
        return re.fullmatch(pattern, full_node_name) is not None

    _values_for(path, full_node_name, addresses)


def _values_for(path: Path, node_name: str, addresses: Callable[[str], bool]) -> dict[str, Any]:
    sections = list(_sections(path, read_yaml(path), ''))
    ours = [values for key, values in sections if addresses(key)]
    if not ours:
        found = ', '.join(f'"{key.lstrip("/")}"' for key, _ in sections) or 'nothing'
        raise UserError(f'{path} has parameters for {found}, but none for {node_name}. Make its top key "/**".')
    return {name: value for values in ours for name, value in _flattened(values, '')}


def _sections(path: Path, tree: Any, key: str) -> Iterator[tuple[str, dict]]:
    if not isinstance(tree, dict) or (not key and SECTION in tree):
        where = f' at "{key.lstrip("/")}"' if key else ''
        raise UserError(f'{path} is no parameter file{where}: put the values under "/**:" and then "{SECTION}:".')
    for name, branch in tree.items():
        if name != SECTION:
            yield from _sections(path, branch, f'{key}/{str(name).strip("/")}')
        elif isinstance(branch, dict | None):
            yield key, branch or {}
        else:
            raise UserError(f'{path}: "{SECTION}" must hold "name: value" lines.')


def _flattened(tree: dict, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _flattened(value, f'{prefix}{name}.')
        else:
            yield f'{prefix}{name}', value


def parameter_file_text(settings: Any) -> str:
    tree: dict[str, Any] = {}
    for name, value in schema.values_of(settings).items():
        *groups, leaf = name.split('.')
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[leaf] = value
    return yaml.safe_dump({'/**': {SECTION: tree}}, sort_keys=False, allow_unicode=True, width=10_000)
