"""One self-contained HTML page. All text is escaped here, whoever wrote it."""

from __future__ import annotations

import base64
import io
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

MOST_ROWS = 300
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1rem; font-weight: 500; color: #52606d; overflow-wrap: anywhere }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem }
.verdict { font-size: 1.35rem; line-height: 1.35; margin: .3rem 0 1rem }
.warning { background: #fff6e5; border-left: 4px solid #e69f00; padding: .5rem .8rem; margin: .4rem 0 }
img { max-width: 100% }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .9rem .2rem 0; text-align: left; border-bottom: 1px solid #e4e7eb }
"""


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        return '–' if not math.isfinite(value) else f'{value:.3f}' if abs(value) >= 10 else f'{value + 0.0:.5g}'
    return f'{value:,}' if isinstance(value, int) else str(value)


class Page:
    def __init__(self, command: str, recording: Path, summary: Mapping[str, Any]) -> None:
        self._title = escape(f'{command}: {recording}')
        self._parts = [f'<h1>{self._title}</h1>', f'<p class="verdict">{escape(summary["verdict"])}</p>']
        self._parts += [f'<p class="warning">{escape(warning)}</p>' for warning in summary['warnings']]

    def section(self, heading: str, explanation: str = '') -> None:
        self._parts.append(f'<h2>{escape(heading)}</h2>' + (f'<p>{escape(explanation)}</p>' if explanation else ''))

    def figure(self, figure: Figure, description: str) -> None:
        image = io.BytesIO()
        with warnings.catch_warnings():
            warnings.simplefilter('ignore')  # about glyphs that the font lacks, in users' ids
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
        return (
            (
                '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
                '<meta name="viewport" content="width=device-width, initial-scale=1">'
                f'<title>{self._title}</title><style>{STYLE}</style></head>\n<body>\n'
                + '\n'.join(self._parts)
                + '\n</body></html>\n'
            )
            .encode(errors='replace')
            .decode()
        )
