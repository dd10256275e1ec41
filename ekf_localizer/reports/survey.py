"""The report of `survey`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ekf_localizer.commissioning.survey.coverage import Coverage
from ekf_localizer.commissioning.survey.survey import Survey
from ekf_localizer.health.findings import Spot
from ekf_localizer.reports import plots
from ekf_localizer.reports.map_view import MOST_MOMENTS, MapView
from ekf_localizer.reports.page import Page
from ekf_localizer.results.surveyed_map import MOVED, VANISHED, SurveyedLandmark

HEADINGS = 'Id', 'x (m)', 'y (m)', 'Uncertainty (m)', 'Times seen', 'State'
MOST_LEFT_OUT = 5000
FIGURES = {
    'landmarks': 'Landmarks',
    'detections': 'Detections in the scans that were used (up to ten a second)',
    'fused': 'Detections that belong to a landmark',
    'sparse_share': 'Share of the drive with fewer than two in view',
    'ambiguous_share': 'Share of the drive with an ambiguous pattern',
    'rmse': 'Position RMSE of the path (m)',
}


def survey_page(
    recording: Path,
    summary: Mapping[str, Any],
    result: Survey,
    landmarks: list[SurveyedLandmark],
    served: Coverage,
    spots: Mapping[str, Sequence[Spot]],
) -> str:
    rows = [(*one[:3], round(math.sqrt(one.var_x + one.var_y), 4), one.looks, one.state) for one in landmarks]
    page = Page('survey', recording, summary, _view(result, landmarks, rows, served), spots)
    page.map(
        'Map', 'Each landmark should sit in one tight spot of detections. A smear or a double spot is a poor survey.'
    )
    page.section('Landmarks', "The uncertainty is relative to the start, or to the old map's landmarks.")
    page.table(HEADINGS, rows)
    if result.left_out:
        page.section('Left out')
        page.table(('x (m)', 'y (m)', 'Why'), result.left_out)
    page.section('Figures')
    page.figures(summary, FIGURES)
    page.inputs(summary)
    return page.html()


def _view(result: Survey, landmarks: list[SurveyedLandmark], rows: list[tuple], served: Coverage) -> MapView:
    fit, keyframes, places = result.fit, result.fit.keyframes, np.array([one[1:3] for one in landmarks])
    view = MapView(np.vstack([fit.poses[:, :2], fit.landmarks]), keyframes.odometry.epoch)
    seen = keyframes.places(fit.poses, fit.geometry)[:, None].view(float)
    view.dots('other detection', seen[fit.labels < 0], '#cbd2d9', 1.0)
    view.dots('detection of a landmark', seen[fit.labels >= 0], plots.GREEN, 1.0)
    view.line('path', fit.poses[:, :2], plots.GREY)
    view.marks('too few in view', 'ring', served.places[served.is_sparse], plots.ORANGE)
    view.marks('ambiguous', 'square', served.places[served.is_ambiguous], plots.BLUE)
    left_out = result.left_out[:MOST_LEFT_OUT]
    view.marks(
        'left out',
        'cross',
        np.array([one[:2] for one in left_out]),
        plots.PURPLE,
        ['Left out'],
        [one[2:] for one in left_out],
    )
    view.marks(
        'landmark', 'triangle', places, plots.INK, HEADINGS, rows, np.array([one[3:6] for one in landmarks]), True
    )
    view.marks('moved or vanished', 'square', places[[one.state in (MOVED, VANISHED) for one in landmarks]], plots.RED)
    view.marks('unsettled', 'ring', fit.landmarks[[mark for doubt in result.doubts for mark in doubt.marks]], plots.RED)
    for frame in plots.thinned(np.unique(keyframes.frames), MOST_MOMENTS).tolist():
        looks = slice(*keyframes.starts[frame : frame + 2])
        view.vehicle(
            view.start + keyframes.times[frame], fit.poses[frame].tolist(), '', seen[looks], fit.labels[looks] >= 0
        )
    return view
