"""ekf-localizer track"""

from __future__ import annotations

from argparse import Namespace
from array import array
from pathlib import Path
from typing import Any

import numpy as np

from ekf_localizer.cli import common
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import CHI2_95
from ekf_localizer.health.findings import Report
from ekf_localizer.health.inputs import final_input_reports
from ekf_localizer.health.tracker import NisTally, setup_findings
from ekf_localizer.intake.tracker_intake import needed_roles
from ekf_localizer.intake.tracker_pipeline import TrackerPipeline
from ekf_localizer.recordings.bag import Bag, is_bag
from ekf_localizer.recordings.progress import progress
from ekf_localizer.recordings.replay import replay
from ekf_localizer.recordings.text_log import read_text_log
from ekf_localizer.results.track_file import TrackWriter, read_tracks
from ekf_localizer.results.track_truth import TrackErrors, read_object_truth, track_errors
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking.frames import SENSOR_NAMES
from ekf_localizer.tracking.single_object import SingleObjectTracker
from ekf_localizer.tracking.track_table import TrackReport

TRACKS = 'tracks.csv'


class Run:
    """Takes the tracker's reports as they come."""

    def __init__(self, writer: TrackWriter, keeps_nis: bool) -> None:
        self.writer, self.tally = writer, NisTally()
        self.frames = self.detections = 0
        self.above_bound = [0, 0]
        self.ids: set[int] = set()
        self.nis_log = array('d')  # t, sensor, NIS
        self._keeps_nis = keeps_nis

    def take(self, report: TrackReport) -> None:
        self.writer.write(report)
        self.tally.add(report)
        self.ids.update(report.tracks['id'].tolist())
        self.frames, self.detections = self.frames + 1, self.detections + report.detections
        self.above_bound[report.sensor] += int(np.count_nonzero(report.nis > CHI2_95[2 + report.sensor]))
        if self._keeps_nis:
            self.nis_log.extend(value for nis in report.nis.tolist() for value in (report.stamp, report.sensor, nis))

    def summary(self, settings: TrackerSettings) -> dict[str, Any]:
        nis = {
            name: {'count': count, 'mean': mean, 'above_95': above / count}
            for (name, mean), count, above in zip(self.tally.means().items(), self.tally.counts, self.above_bound)
            if count
        }
        counts = {'frames': self.frames, 'detections': self.detections, 'fused': sum(self.tally.counts)}
        return {'verdict': '', 'model': settings.model, **counts, 'rows': self.writer.rows, 'nis': nis}


def run(options: Namespace) -> None:
    settings = common.load_settings(TrackerSettings(), options)
    needed_roles(settings)
    track = _track_bag if is_bag(options.recording) else _track_log
    track(options, settings)


def _track_bag(options: Namespace, settings: TrackerSettings) -> None:
    with Bag(options.recording) as bag, common.results(options, [TRACKS], []) as folder:
        truth = read_object_truth(options.truth, bag) if options.truth else None
        with TrackWriter(folder / TRACKS, settings.history_length) as writer:
            taken = Run(writer, not options.no_report)
            pipeline = TrackerPipeline(settings, taken.take)
            topics = replay(
                bag, pipeline.intake, common.remaps(options), needed_roles(settings), common.truth_topics(options)
            )
        inputs = list(final_input_reports(pipeline.intake, topics))
        findings = [*taken.tally.findings(), *setup_findings(pipeline.intake)]
        warnings = common.warnings_of([*inputs, Report('tracker', findings, {})], bag)
        summary = taken.summary(settings) | {
            'tracks': len(taken.ids),
            'frame': pipeline.intake.frame,
            'resets': pipeline.intake.clock.resets,
            'inputs': {report.subject: report.figures for report in inputs},
        }
        errors = None if truth is None else track_errors(read_tracks(folder / TRACKS), truth)
        _conclude(options, folder, summary, warnings, taken, truth, errors)


def _track_log(options: Namespace, settings: TrackerSettings) -> None:
    lines, is_on = read_text_log(options.recording), (settings.use_lidar, settings.use_radar)
    if not any(is_on[line.sensor] for line in lines):
        raise UserError(
            f'{options.recording} has only {SENSOR_NAMES[lines[0].sensor]} lines, and that sensor is turned off.'
        )
    with common.results(options, [TRACKS], []) as folder:
        tracker = SingleObjectTracker(settings)
        with TrackWriter(folder / TRACKS, patience=0.0) as writer:
            taken = Run(writer, not options.no_report)
            for line in progress(lines, len(lines), 'Tracking'):
                taken.take(tracker.add(line.stamp, line.sensor, line.values))
        warnings = common.warnings_of([Report('tracker', list(taken.tally.findings()), {})])
        summary = taken.summary(settings) | {'tracks': 1, 'resets': tracker.resets}
        tracks, known = read_tracks(folder / TRACKS), [index for index, line in enumerate(lines) if line.truth]
        truth = errors = None
        if options.truth:
            truth = read_object_truth(options.truth, None)
            errors = track_errors(tracks, truth)
        elif known:
            truth = np.array([(line.stamp, 1, *line.truth) for line in lines if line.truth])
            errors = TrackErrors(truth[:, 0], tracks[known, 2:] - truth[:, 2:], {})
        _conclude(options, folder, summary, warnings, taken, truth, errors)


def _conclude(
    options: Namespace,
    folder: Path,
    summary: dict[str, Any],
    warnings: common.Warnings,
    taken: Run,
    truth: np.ndarray | None,
    errors: TrackErrors | None,
) -> None:
    count, summary['warnings'] = summary['tracks'], list(warnings)
    verdict = (
        f'{count:,} track{"s" * (count != 1)} followed' if count else 'No object was seen steadily enough to track'
    )
    verdict += (
        f' over {taken.frames:,} sensor frames; {summary["fused"]:,} of {taken.detections:,} detections were fused.'
    )
    if errors:
        summary |= errors.summary()
        verdict += f' The position RMSE against the truth is {summary["rmse"]:.3f} m'
        verdict += f', and the MOTA {summary["mota"]:.3f}.' if 'mota' in summary else '.'
    elif truth is not None:
        summary['warnings'].append("No track ever lies on the truth. It must be in header time and the tracks' frame.")
    summary['verdict'] = verdict
    if not options.no_report:
        from ekf_localizer.reports.tracking import BOX_COLUMNS, tracking_page

        nis = np.array(taken.nis_log).reshape(-1, 3)
        page = tracking_page(
            options.recording, summary, read_tracks(folder / TRACKS, BOX_COLUMNS), nis, truth, errors, warnings
        )
        (folder / common.REPORT).write_text(page, encoding='utf-8')
    common.conclude(folder, options, summary)
