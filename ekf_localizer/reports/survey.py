"""The report of `survey`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ekf_localizer.commissioning.survey.coverage import Coverage
from ekf_localizer.commissioning.survey.survey import Survey
from ekf_localizer.reports import plots
from ekf_localizer.reports.page import Page
from ekf_localizer.results.surveyed_map import MOVED, VANISHED, SurveyedLandmark

FIGURES = {
    'landmarks': 'Landmarks',
    'detections': 'Detections, at up to ten scans a second',
    'fused': 'Detections that belong to a landmark',
    'sparse_share': 'Share of the drive with fewer than two in view',
    'ambiguous_share': 'Share of the drive with an ambiguous pattern',
    'rmse': 'Position RMSE of the path (m)',
}


def survey_page(
    recording: Path, summary: Mapping[str, Any], result: Survey, landmarks: list[SurveyedLandmark], served: Coverage
) -> str:
    page, fit = Page('survey', recording, summary), result.fit
    page.section(
        'Map', 'Each landmark should sit in one tight spot of detections. A smear or a double spot is a poor survey.'
    )
    figure, axes = plots.plan_view()
    seen = plots.thinned(fit.keyframes.places(fit.poses, fit.geometry))
    axes.plot(seen.real, seen.imag, '.', markersize=2, color=plots.GREEN, label='detection')
    axes.plot(*plots.thinned(fit.poses)[:, :2].T, color=plots.GREY, linewidth=1, label='path')
    plots.draw_landmarks(
        axes, [one.id for one in landmarks], np.array([one[1:3] for one in landmarks]), fit.poses[:, :2]
    )
    marks = (
        ('too few in view', served.places[served.is_sparse], 'o', plots.ORANGE),
        ('ambiguous', served.places[served.is_ambiguous], 's', plots.BLUE),
        ('left out', [one[:2] for one in result.left_out], 'x', plots.RED),
        ('moved or vanished', [one[1:3] for one in landmarks if one.state in (MOVED, VANISHED)], 'D', plots.RED),
    )
    for name, places, shape, colour in marks:
        if len(places):
            axes.plot(
                *np.transpose(places),
                shape,
                color=colour,
                fillstyle='none',
                markersize=11 if shape == 'D' else 5,
                label=name,
            )
    plots.draw_ellipses(
        axes, [one[1:6] for one in landmarks if not math.isnan(one.var_x)], np.ptp(fit.landmarks, axis=0).max()
    )
    plots.legend(axes)
    page.figure(figure, 'The surveyed map')

    page.section('Landmarks', "The uncertainty is relative to the start, or to the old map's landmarks.")
    rows = [(*one[:3], round(math.sqrt(one.var_x + one.var_y), 4), one.looks, one.state) for one in landmarks]
    page.table(('Id', 'x (m)', 'y (m)', 'Uncertainty (m)', 'Times seen', 'State'), rows)
    if result.left_out:
        page.section('Left out')
        page.table(('x (m)', 'y (m)', 'Why'), result.left_out)
    page.section('Figures')
    page.figures(summary, FIGURES)
    page.inputs(summary)
    return page.html()
