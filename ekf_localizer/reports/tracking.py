"""The report of `track`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ekf_localizer.estimation.geometry import CHI2_95, Array, box_corners
from ekf_localizer.reports import plots
from ekf_localizer.reports.page import Page
from ekf_localizer.results.track_truth import TrackErrors
from ekf_localizer.tracking.frames import SENSOR_NAMES

MOST_DRAWN = 300
LONGEST_STANDING = 6.0  # m; the boxes of walls would bury the rest
BOX_COLUMNS = 'yaw', 'length', 'width'
MOST_LABELLED = 30
MOVING_SPEED = 0.5  # m/s, in the median
COLOURS = (plots.BLUE, plots.RED, plots.GREEN, plots.ORANGE, plots.PURPLE)
FIGURES = {
    'rmse': 'Position RMSE (m)',
    'velocity_rmse': 'Velocity RMSE (m/s)',
    'rmse_x': 'RMSE of x (m)',
    'rmse_y': 'RMSE of y (m)',
    'rmse_vx': 'RMSE of vx (m/s)',
    'rmse_vy': 'RMSE of vy (m/s)',
    'mota': 'MOTA',
    'idf1': 'IDF1',
    'id_switches': 'Id switches',
    'model': 'Model',
    'frame': 'Frame',
    'tracks': 'Tracks',
    'frames': 'Sensor frames',
    'detections': 'Detections',
    'fused': 'Fused into confirmed tracks',
    'resets': 'Times the clock went back',
}


def tracking_page(
    recording: Path,
    summary: Mapping[str, Any],
    tracks: Array,
    nis: Array,
    truth: Array | None,
    errors: TrackErrors | None,
) -> str:
    """`tracks` and `truth` have rows of t, id, x, y, vx, vy, and `nis` of t, sensor, NIS.

    `tracks` also has BOX_COLUMNS.
    """
    page = Page('track', recording, summary)
    if len(tracks):
        start = tracks[:, 0].min()
        page.section(
            'Tracks from above',
            f'Movers are lines that end at their id and their last box. At most {MOST_DRAWN} are drawn.',
        )
        figure, axes = plots.plan_view()
        movers = draw_tracks(axes, tracks, truth)
        plots.legend(axes)
        page.figure(figure, 'The tracks from above')
        _speeds(page, movers, start)
        _nis(page, nis, start, summary['nis'])
        if errors:
            _errors(page, errors, start)
    page.section('Figures')
    page.figures(summary, FIGURES)
    page.inputs(summary)
    return page.html()


def draw_tracks(axes: Any, tracks: Array, truth: Array | None) -> list[Array]:
    """Returns the rows of each mover that was drawn."""
    by_id = tracks[np.argsort(tracks[:, 1], kind='stable')]
    each = sorted(np.split(by_id, np.flatnonzero(np.diff(by_id[:, 1])) + 1), key=len, reverse=True)
    moves = [np.median(np.hypot(rows[:, 4], rows[:, 5])) > MOVING_SPEED or len(each) == 1 for rows in each]
    standing = np.array([rows[len(rows) // 2] for rows, is_mover in zip(each, moves) if not is_mover])
    movers = [plots.thinned(rows, 1500) for rows, is_mover in zip(each, moves) if is_mover][:MOST_DRAWN]
    if truth is not None:
        axes.plot(*plots.thinned(truth, 20_000)[:, 2:4].T, '.', markersize=4, color='#d5dae0', label='truth')
    if len(standing):
        axes.plot(*standing[:, 2:4].T, 's', markersize=2, color=plots.GREY, label='standing')
        _draw_boxes(axes, standing[standing[:, 7] < LONGEST_STANDING][:MOST_DRAWN], plots.GREY, 0.5)
    for number, rows in enumerate(movers):
        colour = COLOURS[number % len(COLOURS)]
        axes.plot(*rows[:, 2:4].T, color=colour, linewidth=1.2, label=None if number else 'moving')
        _draw_boxes(axes, rows[-1:], colour, 1.0)
        if number < MOST_LABELLED:
            plots.label(axes, f'{rows[0, 1]:.0f}', rows[-1, 2:4], colour)
    return movers


def _draw_boxes(axes: Any, rows: Array, colour: str, line_width: float) -> None:
    for _, _, x, y, _, _, yaw, length, width in rows[rows[:, 7] > 0].tolist():
        axes.plot(*box_corners(x, y, yaw, length, width).T, color=colour, linewidth=line_width)


def _speeds(page: Page, movers: list[Array], start: float) -> None:
    if not movers:
        return
    page.section('Speeds', 'Over the ground, in the colours of the view above.')
    figure, (axes,) = plots.time_series(('speed (m/s)',))
    for number, rows in enumerate(movers):
        axes.plot(
            rows[:, 0] - start, np.hypot(rows[:, 4], rows[:, 5]), color=COLOURS[number % len(COLOURS)], linewidth=0.8
        )
    page.figure(figure, "The movers' speeds over time")


def _nis(page: Page, nis: Array, start: float, figures: Mapping[str, Any]) -> None:
    if not figures:
        return
    shares = ' and '.join(f'{entry["above_95"]:.1%} of the {name} updates' for name, entry in figures.items())
    page.section('NIS', f'With the right noise values, 5% lie above the line. Here {shares} do.')
    figure, stack = plots.time_series([f'{name} NIS' for name in figures])
    for axes, name in zip(stack, figures):
        sensor = SENSOR_NAMES.index(name)
        rows = plots.thinned(nis[nis[:, 1] == sensor])
        axes.plot(rows[:, 0] - start, rows[:, 2], '.', markersize=2, color=plots.BLUE)
        axes.axhline(CHI2_95[2 + sensor], color=plots.ORANGE)
        axes.set_ylim(0, 20)
    page.figure(figure, "Each sensor's NIS over time")


def _errors(page: Page, errors: TrackErrors, start: float) -> None:
    page.section('Error against the truth')
    figure, (position, velocity) = plots.time_series(('position (m)', 'velocity (m/s)'))
    t, dx, dy, dvx, dvy = plots.thinned(np.column_stack([errors.t, errors.misses])).T
    position.plot(t - start, np.hypot(dx, dy), '.', markersize=2, color=plots.BLUE)
    velocity.plot(t - start, np.hypot(dvx, dvy), '.', markersize=2, color=plots.BLUE)
    page.figure(figure, 'Position and velocity errors over time')
