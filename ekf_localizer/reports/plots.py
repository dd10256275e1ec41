"""Drawing that the reports share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from ekf_localizer.estimation.geometry import Array, ellipse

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
MOST_LABELS = 80


def thinned(rows: Array, most: int = MOST_POINTS) -> Array:
    return rows[:: len(rows) // most + 1]


def plan_view() -> tuple[Figure, Any]:
    figure = Figure(figsize=(9, 6.2), constrained_layout=True)
    axes = _styled(figure.subplots())
    axes.set(xlabel='x (m)', ylabel='y (m)')
    axes.set_aspect('equal', adjustable='datalim')
    return figure, axes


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


def draw_landmarks(axes: Any, ids: Sequence[str], positions: Array, around: Array) -> None:
    """Those near the points `around`, or all where there are none."""
    shown = np.ones(len(positions), bool)
    if len(around) and len(positions) > MOST_LABELS:
        margin = 15.0 + 0.2 * np.ptp(around, axis=0).max()
        shown = ((positions > around.min(axis=0) - margin) & (positions < around.max(axis=0) + margin)).all(axis=1)
    axes.plot(*thinned(positions[shown]).T, '^', color=INK, fillstyle='none', markersize=9, label='landmark', zorder=4)
    if shown.sum() <= MOST_LABELS:
        for index in np.flatnonzero(shown).tolist():
            label(axes, ids[index], positions[index])


def label(axes: Any, text: str, place: Array, colour: str = INK) -> None:
    plain = text[:16].replace('\\', '/').replace('$', r'\$')  # matplotlib would run $...$ as a formula
    axes.annotate(plain, place, xytext=(4, 4), textcoords='offset points', fontsize=8, color=colour)


def draw_ellipses(axes: Any, rows: Iterable[Sequence[float]], span: float) -> None:
    """Rows of x, y, var_x, var_y, cov_xy. They are enlarged until they show in a view `span` wide."""
    shapes = [(x, y, *ellipse(*spread)) for x, y, *spread in rows]
    typical = float(np.median([shape[2] for shape in shapes])) if shapes else 0.0
    zoom = next((factor for factor in (1, 2, 5, 10, 20) if factor * typical > span / 120), 50)
    for x, y, major, minor, angle in shapes:
        if zoom * major < span:
            size = 2 * zoom * major, 2 * zoom * minor
            axes.add_patch(Ellipse((x, y), *size, angle=math.degrees(angle), fill=False, color=PURPLE, zorder=3))
    axes.plot([], [], color=PURPLE, label='95% ellipse' + (f' × {zoom}' if zoom > 1 else ''))
