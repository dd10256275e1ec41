"""The report of `localize`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import CHI2_95, Array
from ekf_localizer.health.findings import Spot
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import DEAD_RECKONING, STATUSES, TRACKING
from ekf_localizer.reports import plots
from ekf_localizer.reports.map_view import STATUS_COLOURS, MapView
from ekf_localizer.reports.page import Page
from ekf_localizer.results.scene_log import Scene
from ekf_localizer.results.truth import PoseErrors

SURROUNDINGS = 15.0  # m around the path, within which the map opens on landmarks too
SHORTEST_LAPSE = 2.0  # s of dead reckoning that are listed
LANDMARK_HEADINGS = 'Id', 'Times fused', 'Mean range error (m)', 'Mean bearing error (°)', 'Mean NIS', 'Note'
NOT_FOUND = 'not found where it is mapped'
FIGURES = {
    'rmse': 'Position RMSE (m)',
    'smoothed_rmse': 'Position RMSE, smoothed (m)',
    'max_error': 'Largest position error (m)',
    'yaw_rmse': 'Heading RMSE (rad)',
    'inside_95': 'Share of true positions inside the 95% ellipse',
    'truth_coverage': 'Share of the truth that has a pose',
    'detections': 'Detections',
    'fused': 'Fused',
    'ambiguous': 'Detections that fitted several landmarks',
    'mean_nis': 'Mean NIS (2 is right)',
    'gyro_bias': 'Yaw-rate bias at the end (rad/s)',
    'relocations': 'Times the pose was found by search',
    'resets': 'Times the clock went back',
    'final_status': 'Status at the end',
}


class LocalizationRun(NamedTuple):
    landmarks: LandmarkMap
    poses: Array  # as read_poses gives them
    smoothed: Array | None
    innovations: Array  # as InnovationLog gives them
    scenes: list[Scene]
    truth: Array | None
    errors: PoseErrors | None


def localization_page(
    recording: Path, summary: Mapping[str, Any], run: LocalizationRun, spots: Mapping[str, Sequence[Spot]]
) -> str:
    start, rows = run.poses[0, 0] if len(run.poses) else 0.0, _landmark_rows(run, summary['disagreeing_landmarks'])
    page = Page('localize', recording, summary, _view(run, rows, start), spots)
    page.map('Path', 'Only "tracking" means that landmarks confirm the pose. The ellipse holds it with 95%.')
    if lapses := _lapses(run.poses):
        page.section('Where the pose was not confirmed')
        page.spots(lapses)
    if len(run.innovations):
        _innovations(page, run.innovations, start)
    page.section('Landmarks', 'A mean error far from zero means that the landmark is not where the map has it.')
    page.table(LANDMARK_HEADINGS, sorted(rows, key=lambda row: (row[-1] != NOT_FOUND, not row[1])))
    if len(run.poses):
        _uncertainty(page, run, start)
    page.section('Figures')
    page.figures(summary, FIGURES)
    page.inputs(summary)
    return page.html()


def _view(run: LocalizationRun, rows: list[tuple], start: float) -> MapView:
    path, places = run.poses[:, 1:3], run.landmarks.positions
    if len(path):
        is_near = (places > path.min(axis=0) - SURROUNDINGS) & (places < path.max(axis=0) + SURROUNDINGS)
    view = MapView(np.vstack([path, places[is_near.all(axis=1)]]) if len(path) else places, start)
    if run.truth is not None:
        view.line('truth', run.truth[:, 1:3], '#d5dae0', 5.0)
    if run.smoothed is not None:
        view.line('smoothed', run.smoothed[:, 1:3], plots.PURPLE, 1.0)
    for code, status in enumerate(STATUSES):
        view.dots(status, path[run.poses[:, 10] == code], STATUS_COLOURS[status])
    view.marks('landmark', 'triangle', places, plots.INK, LANDMARK_HEADINGS, rows, is_labelled=True)
    view.marks('not found', 'square', places[[row[-1] == NOT_FOUND for row in rows]], plots.RED)
    for estimate, seen, is_matched in run.scenes:
        belief = estimate.belief
        state = *belief.pose, belief.var_x, belief.var_y, belief.cov_xy
        view.vehicle(estimate.stamp, state, estimate.status, seen, is_matched)
    return view


def _lapses(poses: Array) -> list[Spot]:
    spots = []
    for rows in np.split(poses, np.flatnonzero(np.diff(poses[:, 10])) + 1) if len(poses) else ():
        status, seconds = STATUSES[int(rows[0, 10])], abs(rows[-1, 0] - rows[0, 0])
        if status != TRACKING and (status != DEAD_RECKONING or seconds >= SHORTEST_LAPSE):
            spots.append(Spot(f'{status} for {seconds:.1f} s', rows[0, 0]))
    return spots


def _innovations(page: Page, innovations: Array, start: float) -> None:
    above = np.mean(innovations['nis'] > CHI2_95[2])
    page.section(
        'Innovations',
        'What was measured less what was expected, for each fused detection. With the right noise values, 5% lie '
        f'outside the bounds; here {above:.1%} of the NIS do. A steady offset points to the mount or the map.',
    )
    figure, (ranges, bearings, nis) = plots.time_series(('range (m)', 'bearing (°)', 'NIS'))
    rows = plots.thinned(innovations)
    t = rows['t'] - start
    for axes, name, scale in ((ranges, 'range', 1.0), (bearings, 'bearing', math.degrees(1))):
        bound = np.sqrt(CHI2_95[1] * rows[f'{name}_variance']) * scale
        axes.plot(np.tile(t, 2), np.r_[bound, -bound], '.', markersize=1, color=plots.ORANGE, label='95% bound')
        axes.plot(t, rows[f'{name}_error'] * scale, '.', markersize=1.5, color=plots.BLUE, label='innovation')
        axes.set_ylim(np.percentile(bound, 95) * np.array([-2.0, 2.0]))
    nis.plot(t, rows['nis'], '.', markersize=1.5, color=plots.BLUE)
    nis.axhline(CHI2_95[2], color=plots.ORANGE)
    plots.legend(ranges)
    page.figure(figure, 'Range and bearing innovations and their NIS over time')


def _landmark_rows(run: LocalizationRun, disagreeing: list[str]) -> list[tuple]:
    which, count = run.innovations['landmark'].astype(int), len(run.landmarks)
    uses = np.bincount(which, minlength=count)
    range_error, bearing_error, nis = (
        np.bincount(which, run.innovations[name], count) / np.where(uses, uses, np.nan)
        for name in ('range_error', 'bearing_error', 'nis')
    )
    rows, accused = [], set(disagreeing)
    for index, name in enumerate(run.landmarks.ids):
        note = NOT_FOUND if name in accused else '' if uses[index] else 'never seen'
        errors = round(range_error[index], 3), round(math.degrees(bearing_error[index]), 2), round(nis[index], 2)
        rows.append((name, int(uses[index]), *errors, note))
    return rows


def _uncertainty(page: Page, run: LocalizationRun, start: float) -> None:
    page.section('Error against the truth' if run.errors else 'Uncertainty', "The bounds are the filter's own, at 95%.")
    figure, (position, heading) = plots.time_series(('position (m)', 'heading (°)'))
    poses = plots.thinned(run.poses)
    position_bound = np.sqrt(CHI2_95[2] * (poses[:, 4] + poses[:, 5]) / 2)
    position.plot(poses[:, 0] - start, position_bound, color=plots.ORANGE, linewidth=1, label='95% bound')
    heading.plot(poses[:, 0] - start, np.degrees(np.sqrt(CHI2_95[1] * poses[:, 6])), color=plots.ORANGE, linewidth=1)
    if run.errors:
        t, distance, yaw = plots.thinned(np.column_stack(run.errors[:3])).T
        position.plot(t - start, distance, color=plots.BLUE, linewidth=1, label='error')
        heading.plot(t - start, np.degrees(abs(yaw)), color=plots.BLUE, linewidth=1)
    for axes in (position, heading):
        axes.set_ylim(bottom=0)
    plots.legend(position)
    page.figure(figure, 'Position and heading uncertainty over time')
