"""ekf-localizer localize"""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from ekf_localizer.cli import common
from ekf_localizer.commissioning.smoothing import smoothed_estimates
from ekf_localizer.health.findings import Report
from ekf_localizer.health.inputs import final_input_reports
from ekf_localizer.health.localizer import fit_findings, setup_findings, status_finding
from ekf_localizer.intake.localizer_intake import NEEDED_ROLES
from ekf_localizer.intake.localizer_pipeline import LocalizerPipeline
from ekf_localizer.localization.innovation_log import InnovationLog
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.localization.measurements import INITIALIZING, LOST, TRACKING
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.drives import Recording, read_drives
from ekf_localizer.recordings.replay import replay
from ekf_localizer.results.pose_files import PoseWriter, read_poses
from ekf_localizer.results.truth import NO_SHARED_TIMES, pose_errors, read_pose_truth
from ekf_localizer.settings.localizer import LocalizerSettings

POSES, TRAJECTORY, SMOOTHED = 'poses.csv', 'trajectory.tum', 'smoothed.csv'
SUSPICIOUS_RMSE = 1.0  # m


def run(options: Namespace) -> None:
    settings = common.load_settings(LocalizerSettings(), options)
    map_path = common.map_path(options, settings)
    landmarks, remaps, excluded = read_map(map_path), common.remaps(options), common.truth_topics(options)
    with Bag(options.recording) as bag, common.results(options, [POSES, TRAJECTORY, SMOOTHED], [map_path]) as folder:
        truth = read_pose_truth(options.truth, bag) if options.truth else None
        log = InnovationLog()
        with PoseWriter(folder / POSES, folder / TRAJECTORY) as writer:
            pipeline = LocalizerPipeline(settings, landmarks, writer.write, None if options.no_report else log.add)
            topics = replay(bag, pipeline.intake, remaps, NEEDED_ROLES, excluded)
            pipeline.finish()
        summary = _summary(pipeline, bag, topics, writer.counts)

        if options.smooth:
            _write_smoothed(folder / SMOOTHED, read_drives(bag, settings, remaps, excluded), settings, landmarks)
        is_read_back = truth is not None or not options.no_report
        poses = {
            name: read_poses(folder / name) for name in (POSES, SMOOTHED) if is_read_back and (folder / name).exists()
        }
        errors = {name: pose_errors(rows, truth) for name, rows in poses.items() if truth is not None}
        for name, prefix in ((POSES, ''), (SMOOTHED, 'smoothed_')):
            if found := errors.get(name):
                summary |= {prefix + key: value for key, value in found.summary().items()}
        if truth is not None and not errors[POSES]:
            summary['warnings'].append(NO_SHARED_TIMES)
        if summary.get('rmse', 0.0) > SUSPICIOUS_RMSE and summary['status_shares'][TRACKING] > 0.7:
            summary['warnings'].append(
                'The landmarks confirm a pose far from the truth. Is the truth in the frame of this map?'
            )
        summary['verdict'] = _verdict(summary, pipeline)

        if not options.no_report:
            from ekf_localizer.reports.localization import LocalizationRun, localization_page

            shown = LocalizationRun(landmarks, poses[POSES], poses.get(SMOOTHED), log.table(), truth, errors.get(POSES))
            page = localization_page(bag.path, summary, shown)
            (folder / common.REPORT).write_text(page, encoding='utf-8')
        common.conclude(folder, options, summary)


def _write_smoothed(path: Path, recording: Recording, settings: LocalizerSettings, landmarks: LandmarkMap) -> None:
    with PoseWriter(path) as writer:
        for drive, time_base in zip(recording.drives, recording.time_bases):
            for estimate in smoothed_estimates(drive, settings, landmarks):
                writer.write(time_base.restamped(estimate))


def _summary(pipeline: LocalizerPipeline, bag: Bag, topics: dict[str, str], rows: dict[str, int]) -> dict[str, Any]:
    localizer, intake, statistics = pipeline.localizer, pipeline.intake, pipeline.localizer.statistics
    intake.refuse_without_contrast()
    total, nis = sum(rows.values()), statistics.nis_sum / statistics.fused if statistics.fused else float('nan')
    findings = list(setup_findings(localizer, intake))
    if total:
        findings += fit_findings(statistics.detections, statistics.fused, nis)
    last = localizer.estimate()
    final_status = last.status if last else INITIALIZING
    if final_status in (LOST, INITIALIZING) or not rows[TRACKING]:
        findings.append(status_finding(final_status, localizer, intake, is_silent=False))
    inputs = list(final_input_reports(intake, topics))
    return {
        'verdict': '',
        'detections': statistics.detections,
        'fused': statistics.fused,
        'ambiguous': statistics.ambiguous,
        'mean_nis': nis,
        'resets': intake.clock.resets,
        'relocations': localizer.relocations,
        'gyro_bias': localizer.gyro_bias,
        'poses': total,
        'final_status': final_status,
        'status_shares': {status: count / max(total, 1) for status, count in rows.items()},
        'landmark_uses': {localizer.landmarks.ids[index]: count for index, count in sorted(statistics.uses.items())},
        'disagreeing_landmarks': localizer.missing_landmarks,
        'inputs': {report.subject: report.figures for report in inputs},
        'warnings': common.warnings_of([*inputs, Report('localizer', findings, {})], bag),
    }


def _verdict(summary: dict[str, Any], pipeline: LocalizerPipeline) -> str:
    if pipeline.localizer.map_check.complaint and not summary['status_shares'][TRACKING]:
        return f'No pose was confirmed: {pipeline.localizer.map_check.complaint}'
    if not summary['poses']:
        if pipeline.localizer.is_ambiguous:
            return 'No pose is claimed: it is ambiguous, as the landmarks in view fit several places on the map.'
        return f'No pose was found: {summary["detections"]:,} detections showed no pattern that fits the map.'
    shares = summary['status_shares']
    if shares[LOST] > 0.2 or shares[TRACKING] < 0.2:
        opening = 'Do not rely on this run'
    elif shares[LOST] > 0:
        opening = 'The localizer was lost ' + ('at the end' if summary['final_status'] == LOST else 'and recovered')
    else:
        opening = (
            'The localizer held its pose' if shares[TRACKING] > 0.7 else 'The localizer often ran on odometry alone'
        )
    text = (
        f'{opening}: landmarks confirmed it {shares[TRACKING]:.0%} of the time, and '
        f'{summary["fused"]:,} of {summary["detections"]:,} detections were fused.'
    )
    return text + (f' The position RMSE against the truth is {summary["rmse"]:.3f} m.' if 'rmse' in summary else '')
