"""YAML with errors that name the line."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.files.text import read_text

MOST_VALUES = 2_000_000
DEEPEST = 32


def read_yaml(path: Path) -> Any:
    """Dicts, lists and strings. Scalars stay as typed, so that 007, 1e-3 and NO keep their meaning."""
    text = _without_tabs(path, read_text(path, limits.YAML_FILE_BYTES))
    try:
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value != '']
    except yaml.MarkedYAMLError as error:
        line = f', line {error.problem_mark.line + 1}' if error.problem_mark else ''
        raise UserError(f'{path}{line} is not valid YAML: {error.problem}. Check the indentation.') from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise UserError(f'{path} is not valid YAML: {error}') from None
    if len(documents) != 1:
        raise UserError(f'{path} is empty.' if not documents else f'{path} holds several YAML documents. Keep one.')
    return _Builder(path).build(documents[0], 0)


def _without_tabs(path: Path, text: str) -> str:
    """YAML forbids indenting by tabs. Where spaces are used as well, a tab's width would be a guess."""
    tab = re.search(r'(?m)^ *\t+ *[^\s#]', text)
    if tab and re.search(r'(?m)^\t* +\t*[^\s#]', text):
        line = text.count('\n', 0, tab.start()) + 1
        raise UserError(f'{path}, line {line} is indented by a tab, and others by spaces. Use spaces throughout.')
    return re.sub(r'(?m)^\t+', lambda tabs: '  ' * len(tabs[0]), text)


class _Builder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._count = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if self._count > MOST_VALUES or depth > DEEPEST:
            raise UserError(f'{self._path} is too large or too deeply nested. Is it the right file?')
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return None if node.tag.endswith(':null') else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            name, built = str(key.value).strip(), self.build(value, depth + 1)
            if name == '<<' and isinstance(built, dict):
                merged.update(built)
            elif name in own:
                raise UserError(f'{self._path}, line {key.start_mark.line + 1}: "{name}" is given twice. Keep one.')
            else:
                own[name] = built
        return merged | own
