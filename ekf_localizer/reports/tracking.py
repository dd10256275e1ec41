"""The report of `track`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ekf_localizer.estimation.geometry import CHI2_95, Array
from ekf_localizer.health.findings import Spot
from ekf_localizer.reports import plots
from ekf_localizer.reports.map_view import MOST_MOMENTS, MapView
from ekf_localizer.reports.page import Page
from ekf_localizer.results.track_truth import TrackErrors
from ekf_localizer.tracking.frames import SENSOR_NAMES

MOST_DRAWN = 300  # in the plot of speeds
MOST_ROWS = 100_000  # of tracks, over all steps of the slider
BOX_COLUMNS = 'yaw', 'length', 'width', 'moving'
STEP = 0.1  # s between the slider's steps, at least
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
    spots: Mapping[str, Sequence[Spot]],
) -> str:
    """`tracks` and `truth` have rows of t, id, x, y, vx, vy, and `nis` of t, sensor, NIS.

    `tracks` also has BOX_COLUMNS.
    """
    by_id = tracks[np.argsort(tracks[:, 1], kind='stable')]
    each = np.split(by_id, np.flatnonzero(np.diff(by_id[:, 1])) + 1) if len(tracks) else []
    movers = sorted((rows for rows in each if rows[:, -1].mean() > 0.5 or len(each) == 1), key=len, reverse=True)
    view = _view(tracks, movers, each, truth) if len(tracks) else None
    page = Page('track', recording, summary, view, spots)
    if view:
        start = view.start
        page.map(
            'Tracks from above',
            "The boxes are the tracks at the slider's time. A mover's line ahead is one second long.",
        )
        _speeds(page, movers[:MOST_DRAWN], start)
        _nis(page, nis, start, summary['nis'])
        if errors:
            _errors(page, errors, start)
    page.section('Figures')
    page.figures(summary, FIGURES)
    page.inputs(summary)
    return page.html()


def _view(tracks: Array, movers: list[Array], each: list[Array], truth: Array | None) -> MapView:
    view = MapView(tracks[:, 2:4], tracks[:, 0].min())
    if truth is not None:
        view.dots('truth', truth[:, 2:4], '#d5dae0', 2.0)
    standing = [rows[len(rows) // 2, 2:4] for rows in each if rows[:, -1].mean() <= 0.5 and len(each) > 1]
    view.dots('standing', np.array(standing), plots.GREY)
    if movers:
        view.line('moving', np.vstack([part for rows in movers for part in (rows[:, 2:4], [[np.nan] * 2])]), plots.BLUE)
    frames = np.split(tracks, np.flatnonzero(np.diff(tracks[:, 0])) + 1)
    is_due = np.diff(np.floor((np.array([rows[0, 0] for rows in frames]) - view.start) / STEP + 1e-3), prepend=-1) != 0
    due = plots.thinned(is_due.nonzero()[0], MOST_MOMENTS).tolist()
    for rows in (frames[index] for index in due):
        # On a long and busy drive, standing things give way to the movers.
        shown = rows[np.argsort(-rows[:, -1], kind='stable')[: MOST_ROWS // len(due)]]
        text = f'{len(rows)} tracks, {rows[:, -1].sum():.0f} moving' + f'; {len(shown)} are drawn' * (
            len(shown) < len(rows)
        )
        view.tracks(rows[0, 0], text, shown[:, 1:])
    return view


def _speeds(page: Page, movers: list[Array], start: float) -> None:
    if not movers:
        return
    page.section('Speeds', 'Of the movers, over the ground.')
    figure, (axes,) = plots.time_series(('speed (m/s)',))
    for rows in (plots.thinned(rows, 1500) for rows in movers):
        axes.plot(rows[:, 0] - start, np.hypot(rows[:, 4], rows[:, 5]), linewidth=0.8)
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
