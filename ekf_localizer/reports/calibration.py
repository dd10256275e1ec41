"""The report of `calibrate`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ekf_localizer.commissioning.calibration.calibration import Calibration
from ekf_localizer.reports import plots
from ekf_localizer.reports.page import Page
from ekf_localizer.settings import schema

FIGURES = {
    'fused_share': 'Share of the detections fused',
    'tracking_share': 'Share of the time tracking',
    'range_innovation_rms': 'Range innovations, RMS (m)',
    'bearing_innovation_rms': 'Bearing innovations, RMS (rad)',
    'mean_nis': 'Mean NIS',
    'rmse': 'Position RMSE (m)',
    'yaw_rmse': 'Heading RMSE (rad)',
    'inside_95': 'Share of true positions inside the 95% ellipse',
}


def calibration_page(recording: Path, summary: Mapping[str, Any], result: Calibration) -> str:
    page = Page('calibrate', recording, summary)
    explanation = (
        'A value is changed only where the drive determines it, and the change is too large for chance. The ± is more '
        'cautious than that test: it also allows for errors that last from scan to scan. The time offsets may '
        'shift together, since only their differences can be measured.'
    )
    if result.noise_inflation:
        explanation += (
            f' The fitted noise values were multiplied by {result.noise_inflation:.2f}, as a margin, and because '
            'errors that last from scan to scan do not average out. The mean NIS is then below 2, by design.'
        )
    page.section('Parameters', explanation)
    notes = dict.fromkeys(summary['undetermined'], 'not determined: left as given')
    notes |= dict.fromkeys(summary['confirmed'], 'the drive agrees with the given value')
    units, rows = {name: spec.unit for name, _, spec in schema.parameters(result.given)}, []
    for name, entry in summary['parameters'].items():
        note = notes.get(
            name, 'the fit was not kept' if result.objection else 'changed' * (entry['given'] != entry['fitted'])
        )
        rows.append(
            (name, entry['given'], entry['fitted'], float(f'{entry["std"] or math.nan:.2g}'), units[name], note)
        )
    page.table(('Parameter', 'Given', 'Fitted', '±', 'Unit', 'Note'), rows)

    page.section(
        'Before and after',
        'The localizer on the shaded part: under the given parameters, and under a second fit that left this part '
        'out. The parameters above are fitted to the whole drive.',
    )
    before, after = summary['held_out']['before'], summary['held_out']['after']
    page.table(
        ('Figure', 'Before', 'After'),
        [(label, before.get(key, math.nan), after[key]) for key, label in FIGURES.items() if key in after],
    )
    figure, (ranges, bearings) = plots.time_series(('range innovation (m)', 'bearing innovation (°)'))
    start = result.after.scans[0, 0]
    for axes, column, scale in ((ranges, 'range_error', 1.0), (bearings, 'bearing_error', math.degrees(1))):
        axes.axvspan(result.held_out[0] - start, result.held_out[1] - start, color='#eef1f4', zorder=0)
        for name, trial, colour in (('before', result.before, plots.ORANGE), ('after', result.after, plots.BLUE)):
            shown = plots.thinned(trial.innovations)
            axes.plot(shown['t'] - start, shown[column] * scale, '.', markersize=1.5, color=colour, label=name)
    plots.legend(ranges)
    page.figure(figure, 'Innovations before and after')
    page.inputs(summary)
    return page.html()
