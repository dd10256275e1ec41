"""Settings are frozen dataclasses whose fields carry a Spec; dotted names address them as ROS does."""

from __future__ import annotations

import dataclasses
import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from ekf_localizer.errors import UserError

Group = TypeVar('Group')
TRUTH = {'true': True, 'yes': True, 'on': True, 'false': False, 'no': False, 'off': False}


class Spec(NamedTuple):
    kind: type
    description: str
    unit: str = ''
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    live: bool = False  # may change while a node runs
    is_optional: bool = False

    @property
    def allowed(self) -> str:
        if self.kind is float:
            return f'{self.low:g} to {self.high:g}'
        if self.kind is tuple:
            return 'a list of names'
        return 'true, false' if self.kind is bool else ', '.join(self.choices) or 'any text'


class Parameter(NamedTuple):
    name: str
    value: Any
    spec: Spec


def number(default: float | None, unit: str, low: float, high: float, description: str, live: bool = False) -> Any:
    return _field(
        default, Spec(float, description, unit, float(low), float(high), live=live, is_optional=default is None)
    )


def flag(default: bool, description: str) -> Any:
    return _field(default, Spec(bool, description))


def text(default: str, description: str, choices: tuple[str, ...] = (), live: bool = False) -> Any:
    return _field(default, Spec(str, description, choices=choices, live=live))


def names(description: str) -> Any:
    return _field((), Spec(tuple, description, is_optional=True))


def named_groups(kind: type) -> Any:
    """A group of this kind for each name that the user brings up."""
    return dataclasses.field(default_factory=dict, hash=False, metadata={'members': kind})


def group_name(text: str) -> str:
    """A frame's name, as a part of a parameter's."""
    return re.sub(r'[^A-Za-z0-9_]', '_', text) or '_'


def _field(default: Any, spec: Spec) -> Any:
    return dataclasses.field(default=default, metadata={'spec': spec})


def parameters(group: Any, prefix: str = '') -> Iterator[Parameter]:
    for field in dataclasses.fields(group):
        value = getattr(group, field.name)
        if 'spec' in field.metadata:
            yield Parameter(prefix + field.name, value, field.metadata['spec'])
        elif 'members' in field.metadata:
            for key, member in value.items():
                yield from parameters(member, f'{prefix}{field.name}.{key}.')
        else:
            yield from parameters(value, f'{prefix}{field.name}.')


def values_of(group: Any) -> dict[str, Any]:
    """Every parameter that has a value, by its dotted name."""
    return {name: value for name, value, _ in parameters(group) if value not in (None, ())}


def updated(group: Group, values: Mapping[str, Any], ignored: Collection[str] = ()) -> Group:
    """A copy of `group` with `values` checked and applied."""
    group = grown(group, values)
    specs = {name: spec for name, _, spec in parameters(group)}
    checked = {}
    for name, value in values.items():
        if name in specs:
            if not _is_unset(value, specs[name]):
                checked[name] = _checked(name, value, specs[name])
        elif name not in ignored:
            raise UserError(f'unknown parameter "{name}". {_suggestion(name, specs)}')
    return _replaced(group, checked, '')


def grown(group: Any, names: Collection[str], prefix: str = '') -> Any:
    """With a default member in each of the named groups that `names` bring up."""
    changes = {}
    for field in dataclasses.fields(group):
        start, current = f'{prefix}{field.name}.', getattr(group, field.name)
        if 'members' in field.metadata:
            keys = (name.removeprefix(start).partition('.')[0] for name in names if name.startswith(start))
            changes[field.name] = {key: field.metadata['members']() for key in keys} | current
        elif 'spec' not in field.metadata:
            changes[field.name] = grown(current, names, start)
    return dataclasses.replace(group, **changes)


def _is_unset(value: Any, spec: Spec) -> bool:
    """As "ros2 param dump" writes it, and as ROS's own parser then reads that."""
    return spec.kind in (float, tuple) and value in (None, 'null', '~') and spec.is_optional


def _suggestion(name: str, known: Collection[str]) -> str:
    members = [other for other in known if other.startswith(name + '.')]
    if members:
        return f'It is a group: set {", ".join(members)}.'
    misplaced = [other for other in known if other.rpartition('.')[2] == name.rpartition('.')[2]]
    nearest = difflib.get_close_matches(name, misplaced or known, n=1, cutoff=0.0)[0]
    return f'Did you mean "{nearest}"?'


def _replaced(group: Any, values: Mapping[str, Any], prefix: str) -> Any:
    changes = {}
    for field in dataclasses.fields(group):
        name, current = prefix + field.name, getattr(group, field.name)
        if 'spec' in field.metadata:
            changes[field.name] = values.get(name, current)
        elif 'members' in field.metadata:
            changes[field.name] = {key: _replaced(one, values, f'{name}.{key}.') for key, one in current.items()}
        else:
            changes[field.name] = _replaced(current, values, name + '.')
    return dataclasses.replace(group, **changes)


def _checked(name: str, value: Any, spec: Spec) -> Any:
    if spec.kind is float:
        return _checked_number(name, value, spec)
    if spec.kind is tuple:
        return _checked_names(name, value)
    if spec.kind is bool:
        if str(value).strip().lower() not in TRUTH:
            raise UserError(f'parameter {name} is {value!r}; it must be true or false.')
        return TRUTH[str(value).strip().lower()]
    if not isinstance(value, str):
        raise UserError(f'parameter {name} is {value!r}; it must be text ({spec.allowed}).')
    if spec.choices and value.strip().lower() not in spec.choices:
        raise UserError(f'parameter {name} is {value!r}; it must be one of {spec.allowed}.')
    if name.endswith('_frame'):
        return value.strip().lstrip('/')
    return value.strip().lower() if spec.choices else value


def _checked_names(name: str, value: Any) -> tuple[str, ...]:
    listed = re.findall(r'[^\s,\[\]"\']+', value) if isinstance(value, str) else value
    is_list = isinstance(listed, list | tuple) and all(isinstance(one, str) for one in listed)
    if not is_list or not all(
        re.fullmatch(r'(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*', one, re.ASCII) for one in listed if one
    ):
        raise UserError(f'parameter {name} is {value!r}; it must be a list of topics, like [/front/scan, /rear/scan].')
    return tuple(dict.fromkeys(filter(None, listed)))


def _checked_number(name: str, value: Any, spec: Spec) -> float:
    try:
        # Through str, so that True does not pass for 1.
        converted = float(str(value).replace('\N{MINUS SIGN}', '-'))
    except ValueError:
        raise UserError(f'parameter {name} is {value!r}; it must be a number, written like 0.5.') from None
    if not spec.low <= converted <= spec.high:
        raise UserError(f'parameter {name} is {value}; it must lie within {spec.allowed} {spec.unit}.')
    return converted + 0.0  # not -0.0
