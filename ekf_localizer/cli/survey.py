"""ekf-localizer survey"""

from __future__ import annotations

import math
from argparse import Namespace
from typing import Any

import numpy as np

from ekf_localizer.cli import common
from ekf_localizer.commissioning.survey.coverage import Coverage, coverage
from ekf_localizer.commissioning.survey.survey import STAGES, Survey, survey
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.drives import read_drives
from ekf_localizer.recordings.progress import stages
from ekf_localizer.results.surveyed_map import MOVED, NEW, VANISHED, SurveyedLandmark, surveyed_landmarks, write_map
from ekf_localizer.results.truth import NO_SHARED_TIMES, pose_errors, read_pose_truth
from ekf_localizer.settings.localizer import LocalizerSettings

LANDMARKS = 'landmarks.csv'
POOR_SHARE = 0.6  # of the detections
NOTICEABLE_SHARE = 0.1  # of the drive


def run(options: Namespace) -> None:
    settings = common.load_settings(LocalizerSettings(), options)
    old = read_map(options.map) if options.map else None
    with Bag(options.recording) as bag, common.results(options, [LANDMARKS], [options.map] if old else []) as folder:
        truth = read_pose_truth(options.truth, bag) if options.truth else None
        recording = read_drives(bag, settings, common.remaps(options), common.truth_topics(options))
        with stages(STAGES) as progress:
            result = survey(recording.longest, settings, old, progress)
            progress('Checking the coverage')
            landmarks = surveyed_landmarks(result, old)
            served = coverage(
                result.fit, LandmarkMap([one.id for one in landmarks], np.array([one[1:3] for one in landmarks]))
            )
        write_map(folder / LANDMARKS, landmarks)
        summary = _summary(result, landmarks, old, served)
        summary['inputs'] = {report.subject: report.figures for report in recording.inputs}
        summary['warnings'] += common.warnings_of(recording.inputs, bag)
        if truth is not None:
            keyframes = result.fit.keyframes
            errors = pose_errors(np.column_stack([keyframes.odometry.epoch + keyframes.times, result.fit.poses]), truth)
            summary |= errors.summary() if errors else {'warnings': [*summary['warnings'], NO_SHARED_TIMES]}
        if not options.no_report:
            from ekf_localizer.reports.survey import survey_page

            (folder / common.REPORT).write_text(
                survey_page(bag.path, summary, result, landmarks, served), encoding='utf-8'
            )
        common.conclude(folder, options, summary)


def _summary(
    result: Survey, landmarks: list[SurveyedLandmark], old: LandmarkMap | None, served: Coverage
) -> dict[str, Any]:
    new, moved, vanished = ([one for one in landmarks if one.state == state] for state in (NEW, MOVED, VANISHED))
    used, sparse, ambiguous = (
        float(np.mean(flags)) for flags in (result.fit.labels >= 0, served.is_sparse, served.is_ambiguous)
    )
    verdict = f'{len(landmarks)} landmarks are on the map, and they explain {used:.0%} of the detections.'
    if old:
        verdict += f' {len(new)} are new, {len(moved)} moved and {len(vanished)} vanished.'
    if new:
        verdict += f' The least certain is known to {max(math.sqrt(one.var_x + one.var_y) for one in new):.3f} m.'
    warnings = []
    if used < POOR_SHARE:
        warnings.append('Many detections belong to no landmark. Tighten the detector parameters, and check the map.')
    if sparse > NOTICEABLE_SHARE:
        warnings.append(
            f'Fewer than two landmarks are in view for {sparse:.0%} of the drive. Add some where the report shows.'
        )
    if ambiguous > NOTICEABLE_SHARE:
        warnings.append(
            f'The pattern in view fits several places for {ambiguous:.0%} of the drive. Space landmarks unevenly.'
        )
    if moved:
        warnings.append(
            f'These landmarks moved, and have their new places in the map: {", ".join(one.id for one in moved)}.'
        )
    if vanished:
        warnings.append(
            f'These were not found: {", ".join(one.id for one in vanished)}. If they are gone, delete their rows.'
        )
    old_places = dict(zip(old.ids, old.points)) if old else {}
    return {
        'verdict': verdict,
        'landmarks': len(landmarks),
        'detections': len(result.fit.labels),
        'fused': int(result.fit.counts().sum()),
        'new': [one.id for one in new],
        'moved': [{'id': one.id, 'distance': math.dist(old_places[one.id], (one.x, one.y))} for one in moved],
        'vanished': [one.id for one in vanished],
        'left_out': [{'x': x, 'y': y, 'reason': reason} for x, y, reason in result.left_out],
        'sparse_share': sparse,
        'ambiguous_share': ambiguous,
        'warnings': warnings,
    }
