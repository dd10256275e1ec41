"""The colours, and the plots against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from ekf_localizer.estimation.geometry import Array

# Told apart with any kind of colour vision.
BLUE, ORANGE, RED, GREEN, PURPLE, GREY, INK = (
    '#0072b2',
    '#e69f00',
    '#d55e00',
    '#009e73',
    '#cc79a7',
    '#9aa5b1',
    '#1f2933',
)
MOST_POINTS = 8000


def thinned(rows: Array, most: int = MOST_POINTS) -> Array:
    return rows[:: len(rows) // most + 1]


def time_series(labels: Sequence[str]) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(9, 0.6 + 1.9 * len(labels)), constrained_layout=True)
    stack = [_styled(axes) for axes in figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0]]
    for axes, label in zip(stack, labels):
        axes.set_ylabel(label)
    stack[-1].set_xlabel('time (s)')
    return figure, stack


def _styled(axes: Any) -> Any:
    axes.grid(color='#e4e7eb')
    axes.set_axisbelow(True)
    for side in ('top', 'right'):
        axes.spines[side].set_visible(False)
    return axes


def legend(axes: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc='lower left', bbox_to_anchor=(0, 1), ncol=6, frameon=False, markerscale=1.5, fontsize=9)
