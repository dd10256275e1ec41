"""The report of `localize`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import CHI2_95, Array
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import STATUSES
from ekf_localizer.reports import plots
from ekf_localizer.reports.page import Page
from ekf_localizer.results.truth import PoseErrors

STATUS_COLOURS = (plots.BLUE, plots.ORANGE, plots.RED, plots.GREY)
ELLIPSES = 40
FIGURES = {
    'rmse': 'Position RMSE (m)',
    'smoothed_rmse': 'Position RMSE, smoothed (m)',
    'max_error': 'Largest position error (m)',
    'yaw_rmse': 'Heading RMSE (rad)',
    'inside_95': 'Share of true positions inside the 95% ellipse',
    'truth_coverage': 'Share of the truth that has a pose',
    'detections': 'Detections',
    'fused': 'Fused',
    'ambiguous': 'Left out as ambiguous',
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
    truth: Array | None
    errors: PoseErrors | None


def localization_page(recording: Path, summary: Mapping[str, Any], run: LocalizationRun) -> str:
    page, start = Page('localize', recording, summary), run.poses[0, 0] if len(run.poses) else 0.0
    page.section('Path', 'Coloured by status. Only "tracking" means that landmarks confirm the pose.')
    figure, axes = plots.plan_view()
    draw_path(axes, run)
    plots.legend(axes)
    page.figure(figure, 'The path on the map, with covariance ellipses')
    if len(run.innovations):
        _innovations(page, run.innovations, start)
    _landmarks(page, run, summary['disagreeing_landmarks'])
    if len(run.poses):
        _uncertainty(page, run, start)
    page.section('Figures')
    page.figures(summary, FIGURES)
    page.inputs(summary)
    return page.html()


def draw_path(axes: Any, run: LocalizationRun) -> None:
    poses = plots.thinned(run.poses)
    plots.draw_landmarks(axes, run.landmarks.ids, run.landmarks.positions, poses[:, 1:3])
    if run.truth is not None:
        axes.plot(*plots.thinned(run.truth)[:, 1:3].T, color=plots.GREY, linewidth=4, alpha=0.5, label='truth')
    if run.smoothed is not None:
        axes.plot(*plots.thinned(run.smoothed)[:, 1:3].T, color=plots.GREEN, linewidth=1, label='smoothed')
    for code, (status, colour) in enumerate(zip(STATUSES, STATUS_COLOURS)):
        if (poses[:, 10] == code).any():
            axes.plot(*poses[poses[:, 10] == code, 1:3].T, '.', markersize=2.5, color=colour, label=status)
    if len(poses):
        span = max(np.ptp(poses[:, 1:3], axis=0).max(), 5.0)
        plots.draw_ellipses(axes, plots.thinned(poses, ELLIPSES)[:, [1, 2, 4, 5, 7]], span)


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


def _landmarks(page: Page, run: LocalizationRun, disagreeing: list[str]) -> None:
    page.section('Landmarks', 'A mean error far from zero means that the landmark is not where the map has it.')
    which, count = run.innovations['landmark'].astype(int), len(run.landmarks)
    uses = np.bincount(which, minlength=count)
    range_error, bearing_error, nis = (
        np.bincount(which, run.innovations[name], count) / np.where(uses, uses, np.nan)
        for name in ('range_error', 'bearing_error', 'nis')
    )
    rows, accused = [], set(disagreeing)
    for index in np.argsort(uses == 0, kind='stable').tolist():
        name = run.landmarks.ids[index]
        note = 'not found where it is mapped' if name in accused else '' if uses[index] else 'never seen'
        errors = round(range_error[index], 3), round(math.degrees(bearing_error[index]), 2), round(nis[index], 2)
        rows.append((name, int(uses[index]), *errors, note))
    page.table(('Id', 'Times fused', 'Mean range error (m)', 'Mean bearing error (°)', 'Mean NIS', 'Note'), rows)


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
