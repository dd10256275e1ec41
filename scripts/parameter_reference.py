"""Rewrite the parameter tables at the end of docs/parameters.md from the settings' definitions."""

from pathlib import Path

from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.schema import parameters
from ekf_localizer.settings.tracker import TrackerSettings

PAGE = Path(__file__).parents[1] / 'docs/parameters.md'
MARK = '<!-- "make docs" writes everything below. -->\n'


def table(heading, rows):
    lines = [f'\n## {heading}\n', '| Name | Default | Unit | Range | Live | Meaning |', '| --- ' * 6 + '|']
    for name, value, spec in rows:
        default = (
            'unset' if value in (None, ()) else f'{value:g}' if spec.kind is float else str(value).lower() or 'empty'
        )
        lines.append(
            f'| `{name}` | {default} | {spec.unit} | {spec.allowed} | {"yes" * spec.live} | {spec.description} |'
        )
    return '\n'.join(lines) + '\n'


def reference():
    localizer, tracker = list(parameters(LocalizerSettings())), list(parameters(TrackerSettings()))
    return (
        MARK
        + table('Both nodes', [one for one in localizer if one in tracker])
        + table('localizer_node', [one for one in localizer if one not in tracker])
        + table('tracker_node', [one for one in tracker if one not in localizer])
    )


if __name__ == '__main__':
    PAGE.write_text(PAGE.read_text(encoding='utf-8').partition(MARK)[0] + reference(), encoding='utf-8')
