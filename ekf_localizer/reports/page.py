"""One self-contained HTML page. All text is escaped here, whoever wrote it."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ekf_localizer.health.findings import Spot
from ekf_localizer.reports.map_view import MapView

MOST_ROWS = 300
MOST_SPOTS = 12  # of one warning
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def cell_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return '–' if not math.isfinite(value) else f'{value:.3f}' if abs(value) >= 10 else f'{value + 0.0:.5g}'
    return f'{value:,}' if isinstance(value, int) else str(value)


class Page:
    def __init__(
        self,
        command: str,
        recording: Path,
        summary: Mapping[str, Any],
        view: MapView | None = None,
        spots: Mapping[str, Sequence[Spot]] | None = None,
    ) -> None:
        """`spots` has the times and places on `view` that a warning is about, by its text."""
        self._title, self._view = escape(f'{command}: {recording}'), view
        self._parts = [f'<h1>{self._title}</h1>', f'<p class="verdict">{escape(summary["verdict"])}</p>']
        for warning in summary['warnings']:
            buttons = ''.join(map(self._button, (spots or {}).get(warning, ())[:MOST_SPOTS]))
            self._parts.append(f'<p class="warning">{escape(warning)}{"<br>" * bool(buttons)}{buttons}</p>')

    def map(self, heading: str, explanation: str) -> None:
        self.section(heading, f'{explanation} Drag to pan, scroll to zoom, and hover for figures.')
        self._parts.append(self._view.html() if self._view else '')

    def spots(self, spots: Sequence[Spot]) -> None:
        self._parts.append(f'<p>{"".join(map(self._button, spots[:MOST_ROWS]))}</p>')

    def _button(self, spot: Spot) -> str:
        if self._view is None:
            return ''
        data, words = '', [spot.label] * bool(spot.label)
        if math.isfinite(spot.stamp):
            data += f' data-t="{spot.stamp - self._view.start:.2f}"'
            words.append(f'at {max(spot.stamp - self._view.start, 0.0):.1f} s')
        if spot.place:
            data += ' data-x="{}" data-y="{}"'.format(*self._view.millimetres(spot.place))
            words.append('({:.1f}, {:.1f})'.format(*spot.place))
        return f'<button class="spot"{data}>{escape(" ".join(words))}</button>' if data else ''

    def section(self, heading: str, explanation: str = '') -> None:
        self._parts.append(f'<h2>{escape(heading)}</h2>' + (f'<p>{escape(explanation)}</p>' if explanation else ''))

    def figure(self, figure: Figure, description: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format='png', dpi=110)
        source = 'data:image/png;base64,' + base64.b64encode(image.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="{source}">')

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        listed = list(rows)
        lines = [''.join(f'<th>{escape(heading)}</th>' for heading in headings)]
        lines += [''.join(f'<td>{escape(cell_text(cell))}</td>' for cell in row) for row in listed[:MOST_ROWS]]
        self._parts.append(f'<div class="scroll"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>')
        if len(listed) > MOST_ROWS:
            self._parts.append(f'<p>{len(listed) - MOST_ROWS:,} more rows are not shown.</p>')

    def figures(self, summary: Mapping[str, Any], labels: Mapping[str, str]) -> None:
        self.table(('Figure', 'Value'), [(label, summary[key]) for key, label in labels.items() if key in summary])

    def inputs(self, summary: Mapping[str, Any]) -> None:
        if 'inputs' not in summary:
            return
        self.section('Inputs', 'The delay is how far, on average, a message lay behind the newest one when it came.')
        rows = []
        for topic, figures in summary['inputs'].items():
            drops = [f'{count:,} {key.removeprefix("dropped_")}' for key, count in figures.items() if 'dropped_' in key]
            timing = (figures.get(key, math.nan) for key in ('rate_hz', 'delay_s'))
            rows.append((topic, figures['received'], *timing, ', '.join(drops) or 'none'))
        self.table(('Topic', 'Messages', 'Rate (Hz)', 'Delay (s)', 'Dropped'), rows)

    def html(self) -> str:
        style, script = (
            (files(__package__) / name).read_text(encoding='utf-8') for name in ('page.css', 'map_view.js')
        )
        lines = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            f'<title>{self._title}</title><style>{style}</style></head>\n<body>',
            *self._parts,
            f'<script type="text/javascript">{script}</script>' if self._view else '',
            '</body></html>\n',
        ]
        return '\n'.join(lines).encode(errors='replace').decode()  # a file's name may not be valid UTF-8
