"""The file that keeps the last trusted pose across restarts."""

from __future__ import annotations

import hashlib
import itertools
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Pose
from ekf_localizer.files.text import finite_number
from ekf_localizer.files.yaml_file import read_yaml
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.saved_state import SavedState

FORMAT, VERSION = 'ekf_localizer state', 1
AXES = 'x', 'y', 'yaw'


def fingerprint(landmarks: LandmarkMap) -> str:
    """Of the positions, to the millimetre. The file's name and format, the ids and the order do not matter."""
    millimetres = sorted(np.round(landmarks.positions * 1000).astype(np.int64).tolist())
    return hashlib.sha256(repr(millimetres).encode()).hexdigest()[:16]


def read_state(path: Path, map_fingerprint: str) -> SavedState:
    content = read_yaml(path)
    if not isinstance(content, dict) or content.get('format') != FORMAT:
        raise UserError(f'{path} is damaged, or is no state file.')
    if _number(content, 'version', path) != VERSION:
        raise UserError(f'{path} has version {content["version"]}, and this release reads version {VERSION}.')
    odometry = _pose(content, 'odometry', path) if 'odometry' in content else None
    stamp, speed = _number(content, 'stamp', path, 2.0**32), _number(content, 'speed', path, limits.SPEED)
    state = SavedState(stamp, _pose(content, 'pose', path), speed, odometry)
    if len(str(content.get('map'))) != len(map_fingerprint):
        raise UserError(f'{path} is damaged: it does not name its map.')
    if content['map'] != map_fingerprint:
        raise UserError(f'{path} belongs to another map.')
    return state


def write_state(path: Path, state: SavedState, map_fingerprint: str) -> None:
    """A power cut leaves the old file or the new one. Raises OSError."""
    content: dict[str, Any] = {'format': FORMAT, 'version': VERSION, 'stamp': state.stamp, 'speed': state.speed}
    for name, pose in (('pose', state.pose), ('odometry', state.odometry)):
        if pose is not None:
            content[name] = dict(zip(AXES, map(float, pose)))
    content['map'] = map_fingerprint  # last, so that a file that was cut short is never taken for whole
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f'.{path.name}.unfinished')
    with scratch.open('w', encoding='utf-8') as file:
        yaml.safe_dump(content, file, sort_keys=False)
        file.flush()
        os.fsync(file.fileno())
    os.replace(scratch, path)


def keep_copy(path: Path) -> Path:
    """Of a file that could not be used, before it is written over. Raises OSError."""
    names = (f'{path.name}.ignored{f"-{number}" if number else ""}' for number in itertools.count())
    copies = (path.with_name(name) for name in names)
    copy = next(one for one in copies if not one.exists() or one.read_bytes() == path.read_bytes())
    shutil.copyfile(path, copy)
    return copy


def _pose(content: dict[str, Any], name: str, path: Path) -> Pose:
    x, y, yaw = (_number(content.get(name), axis, path, 10 * limits.COORDINATE) for axis in AXES)
    return x, y, yaw


def _number(group: Any, name: str, path: Path, limit: float = 1e6) -> float:
    word = group.get(name) if isinstance(group, dict) else None
    if not isinstance(word, str):
        raise UserError(f'{path} is damaged: it lacks "{name}".')
    return finite_number(word, f'{path} is damaged: "{name}"', limit)
