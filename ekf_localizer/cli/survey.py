"""ekf-localizer survey"""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ekf_localizer.cli import common
from ekf_localizer.commissioning.survey.coverage import PERIOD, Coverage, coverage
from ekf_localizer.commissioning.survey.doubts import AFTER_A_GAP, DISPUTED, LOOSE, MAPPED_TWICE, STRAINED
from ekf_localizer.commissioning.survey.survey import STAGES, Survey, survey
from ekf_localizer.health.findings import Spot
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.drives import read_drives
from ekf_localizer.recordings.progress import stages
from ekf_localizer.results.surveyed_map import MOVED, NEW, VANISHED, SurveyedLandmark, surveyed_landmarks, write_map
from ekf_localizer.settings.localizer import LocalizerSettings

LANDMARKS = 'landmarks.csv'
POOR_SHARE = 0.6  # of the detections
NOTICEABLE_SHARE = 0.1  # of the drive
MOST_NAMED = 10
CAUSES = {
    MAPPED_TWICE: 'may be mapped twice, as a loop is not closed beyond doubt',
    LOOSE: 'are not tied to their neighbours',
    DISPUTED: 'could lie elsewhere, as another map explains the drive nearly as well',
    STRAINED: 'do not fit their own detections, so the map may be folded there',
    AFTER_A_GAP: 'follow a gap in the recording, and their pattern repeats, so they may be in the wrong bay',
}
REMEDY = 'slowly and with several landmarks in view, or add landmarks there'


def run(options: Namespace) -> None:
    settings = common.load_settings(LocalizerSettings(), options)
    old = read_map(options.map) if options.map else None
    with Bag(options.recording) as bag, common.results(options, [LANDMARKS], [options.map] if old else []) as folder:
        reference = common.reference(options, bag)
        recording = read_drives(bag, settings, common.remaps(options), common.truth_topics(options))
        with stages(STAGES) as progress:
            result = survey(recording.longest, settings, old, progress)
            progress('Checking the coverage')
            landmarks, ids = surveyed_landmarks(result, old)
            served = coverage(
                result.fit, LandmarkMap([one.id for one in landmarks], np.array([one[1:3] for one in landmarks]))
            )
        write_map(folder / LANDMARKS, landmarks)
        warnings = dict(_doubt_warnings(result, ids)) | dict(_site_warnings(result, landmarks, served))
        warnings |= common.warnings_of(recording.inputs, bag)
        summary = _summary(result, landmarks, ids, old, served) | {'warnings': list(warnings)}
        summary['inputs'] = {report.subject: report.figures for report in recording.inputs}
        if reference:
            keyframes = result.fit.keyframes
            compared = reference.compare(
                np.column_stack([keyframes.odometry.epoch + keyframes.times, result.fit.poses])
            )
            summary |= compared.figures
            summary['warnings'] += compared.warnings
        if not options.no_report:
            from ekf_localizer.reports.survey import survey_page

            (folder / common.REPORT).write_text(
                survey_page(bag.path, summary, result, landmarks, served, warnings), encoding='utf-8'
            )
        common.conclude(folder, options, summary)


def _listed(names: list[str]) -> str:
    return ', '.join(names[:MOST_NAMED]) + (f' and {len(names) - MOST_NAMED} more' if len(names) > MOST_NAMED else '')


def _mostly_moved(result: Survey) -> bool:
    return result.changes is not None and len(result.changes.moved) > len(result.changes.known)


def _doubt_warnings(result: Survey, ids: list[str]) -> Iterator[tuple[str, Sequence[Spot]]]:
    for kind, cause in CAUSES.items():
        if found := [doubt for doubt in result.doubts if doubt.kind == kind]:
            names = _listed([ids[mark] for doubt in found for mark in doubt.marks])
            places = _listed(['({:.1f}, {:.1f})'.format(*result.place_of(doubt)) for doubt in found])
            text = f'These landmarks {cause}: {names}. Drive again around {places}, {REMEDY}.'
            yield text, [Spot(ids[doubt.marks[0]], doubt.stamp, result.place_of(doubt)) for doubt in found]


def _site_warnings(
    result: Survey, landmarks: list[SurveyedLandmark], served: Coverage
) -> Iterator[tuple[str, Sequence[Spot]]]:
    odometry = result.fit.keyframes.odometry
    if gaps := [gap for gap in odometry.gaps if gap.is_blind or result.doubts]:
        longest = max(gap.end - gap.start for gap in gaps)
        text = f'The recording lacks the speed for up to {longest:.1f} s at a time. Check its driver and the recorder.'
        yield text, [Spot(f'for {gap.end - gap.start:.1f} s', odometry.epoch + gap.start) for gap in gaps]
    if np.mean(result.fit.labels >= 0) < POOR_SHARE:
        yield 'Many detections belong to no landmark. Tighten the detector parameters, and check the map.', ()
    for flags, text in (
        (
            served.is_sparse,
            'Fewer than two landmarks are in view for {:.0%} of the drive. Add some where the report shows.',
        ),
        (
            served.is_ambiguous,
            'The pattern in view fits several places for {:.0%} of the drive. Space landmarks unevenly.',
        ),
    ):
        if flags.mean() > NOTICEABLE_SHARE:
            edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2) * PERIOD
            longest_first = sorted(edges.tolist(), key=lambda edge: edge[0] - edge[1])
            epoch = result.fit.keyframes.odometry.epoch
            yield (
                text.format(flags.mean()),
                [Spot(f'for {end - start:.0f} s', epoch + start) for start, end in longest_first],
            )
    if _mostly_moved(result):
        yield 'More landmarks have moved than stayed. Check the old map, its scale and initial_pose.', ()
    for state, text in (
        (MOVED, 'These landmarks moved, and have their new places in the map: {}.'),
        (VANISHED, 'These were not found: {}. If they are gone, delete their rows.'),
    ):
        if changed := [one for one in landmarks if one.state == state]:
            yield (
                text.format(', '.join(one.id for one in changed)),
                [Spot(one.id, place=(one.x, one.y)) for one in changed],
            )


def _summary(
    result: Survey, landmarks: list[SurveyedLandmark], ids: list[str], old: LandmarkMap | None, served: Coverage
) -> dict[str, Any]:
    new, moved, vanished = ([one for one in landmarks if one.state == state] for state in (NEW, MOVED, VANISHED))
    used = float(np.mean(result.fit.labels >= 0))
    verdict = f'{len(landmarks)} landmarks are on the map, and they explain {used:.0%} of the detections.'
    if old:
        verdict += f' {len(new)} are new, {len(moved)} moved and {len(vanished)} vanished.'
    is_sound = not result.doubts and used >= POOR_SHARE / 2 and not _mostly_moved(result)
    if not is_sound:
        verdict = f'Do not rely on this map yet: the drive does not settle it. {verdict}'
    elif new:
        verdict += f' The least certain is known to {max(math.sqrt(one.var_x + one.var_y) for one in new):.3f} m.'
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
        'sound': is_sound,
        'unsettled': [
            {'cause': doubt.kind, 'ids': [ids[mark] for mark in doubt.marks], 't': doubt.stamp}
            | dict(zip('xy', result.place_of(doubt)))
            for doubt in result.doubts
        ],
        'sparse_share': float(served.is_sparse.mean()),
        'ambiguous_share': float(served.is_ambiguous.mean()),
    }
