"""ekf-localizer localize"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ekf_localizer.cli import common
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
from ekf_localizer.results.scene_log import SceneLog
from ekf_localizer.settings.localizer import LocalizerSettings

POSES, TRAJECTORY, SMOOTHED = 'poses.csv', 'trajectory.tum', 'smoothed.csv'
SUSPICIOUS_RMSE = 1.0  # m
FAR_FROM_THE_TRUTH = (
    'The landmarks confirm a pose far from the truth. Is the truth in the frame of this map (see --align), and of '
    'base_link (see --truth-offset)?'
)


def run(options: Namespace) -> None:
    settings = common.load_settings(LocalizerSettings(), options)
    map_path = common.map_path(options, settings)
    landmarks, remaps, excluded = read_map(map_path), common.remaps(options), common.truth_topics(options)
    names = [POSES, TRAJECTORY, SMOOTHED] if options.smooth else [POSES, TRAJECTORY]
    with Bag(options.recording) as bag, common.results(options, names, [map_path]) as folder:
        reference, log, scenes = common.reference(options, bag), InnovationLog(), SceneLog()
        with PoseWriter(folder / POSES, folder / TRAJECTORY) as writer:
            if options.no_report:
                pipeline = LocalizerPipeline(settings, landmarks, writer.write)
            else:
                pipeline = LocalizerPipeline(
                    settings, landmarks, _both(writer.write, scenes.add), _both(log.add, scenes.note_scan)
                )
            topics = replay(bag, pipeline.intake, remaps, NEEDED_ROLES, excluded)
            pipeline.finish()
        summary, warnings = _summary(pipeline, bag, topics, writer.counts)

        if options.smooth:
            _write_smoothed(folder / SMOOTHED, read_drives(bag, settings, remaps, excluded), settings, landmarks)
        is_read_back = reference is not None or not options.no_report
        poses = {
            name: read_poses(folder / name) for name in (POSES, SMOOTHED) if is_read_back and (folder / name).exists()
        }
        truth = errors = None
        if reference:
            truth, errors, figures, remarks = reference.compare(poses[POSES])
            summary |= figures
            summary['warnings'] += remarks
            if SMOOTHED in poses:
                summary |= {
                    f'smoothed_{key}': value for key, value in reference.compare(poses[SMOOTHED]).figures.items()
                }
            if not remarks and summary['rmse'] > SUSPICIOUS_RMSE and summary['status_shares'][TRACKING] > 0.7:
                summary['warnings'].append(FAR_FROM_THE_TRUTH)
        summary['verdict'] = _verdict(summary, pipeline)

        if not options.no_report:
            from ekf_localizer.reports.localization import LocalizationRun, localization_page

            shown = LocalizationRun(
                landmarks, poses[POSES], poses.get(SMOOTHED), log.table(), scenes.scenes, truth, errors
            )
            page = localization_page(bag.path, summary, shown, warnings)
            (folder / common.REPORT).write_text(page, encoding='utf-8')
        common.conclude(folder, options, summary)


def _both(first: Callable[[Any], None], second: Callable[[Any], None]) -> Callable[[Any], None]:
    def tell(value: Any) -> None:
        first(value)
        second(value)

    return tell


def _write_smoothed(path: Path, recording: Recording, settings: LocalizerSettings, landmarks: LandmarkMap) -> None:
    from ekf_localizer.commissioning.smoothing import smoothed_estimates

    with PoseWriter(path) as writer:
        for drive, time_base in zip(recording.drives, recording.time_bases):
            for estimate in smoothed_estimates(drive, settings, landmarks):
                writer.write(time_base.restamped(estimate))


def _summary(
    pipeline: LocalizerPipeline, bag: Bag, topics: dict[str, str], rows: dict[str, int]
) -> tuple[dict[str, Any], common.Warnings]:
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
    warnings = common.warnings_of([*inputs, Report('localizer', findings, {})], bag)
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
        'warnings': list(warnings),
    }, warnings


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
