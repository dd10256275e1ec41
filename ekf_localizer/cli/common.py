"""What all commands do with their options and their results."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeAlias

from ekf_localizer.errors import UserError
from ekf_localizer.files.results import result_folder, write_json
from ekf_localizer.health.findings import OK, Report, Spot
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.results.reference import Reference
from ekf_localizer.results.truth import read_pose_truth
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import NODE_NAMES, Settings, applied, located, read_parameters

SUMMARY, REPORT = 'summary.json', 'report.html'
LONGEST_ARM = 100.0  # m
Warnings: TypeAlias = dict[str, Sequence[Spot]]  # each text, with the times and places that it is about


def load_settings(defaults: Settings, options: Namespace) -> Settings:
    values: dict[str, Any] = {}
    for path in options.params:
        values |= read_parameters(path, NODE_NAMES[type(defaults)])
    typed = {}
    for assignment in options.set:
        name, equals, value = assignment.partition('=')
        if not equals:
            raise UserError(f'--set {assignment}: write it as name=value, such as --set sensor_timeout=1.0.')
        typed[name.rstrip(': ').strip()] = value.strip()
    # A file may serve both nodes, but what is typed here is meant for this one.
    return schema.updated(applied(defaults, values | typed), typed)


def remaps(options: Namespace) -> dict[str, str]:
    for remap in options.remap:
        if ':=' not in remap:
            raise UserError(f'--remap {remap}: write it as input:=topic, such as --remap scan:=/front/scan.')
    return {name.strip(): topic.strip() for name, _, topic in (remap.partition(':=') for remap in options.remap)}


def truth_topics(options: Namespace) -> list[str]:
    """The truth must not be mistaken for an input."""
    return [options.truth, '/' + options.truth] if options.truth else []


def map_path(options: Namespace, settings: LocalizerSettings) -> Path:
    if not (options.map or settings.map_file):
        raise UserError('there is no map. Pass --map FILE; "ekf-localizer survey" makes one.')
    path = options.map or located(settings.map_file, options.params)
    if not options.map and path != Path(settings.map_file).expanduser():
        print(f'{settings.map_file} is not there, so the map is {path}.')
    return path


def results(options: Namespace, names: list[str], more_inputs: Iterable[Path]) -> AbstractContextManager[Path]:
    inputs = [options.recording, *options.params, *more_inputs, *([Path(options.truth)] if options.truth else [])]
    return result_folder(options.out, [*names, SUMMARY, REPORT], inputs)


def reference(options: Namespace, bag: Bag) -> Reference | None:
    if not options.truth:
        if options.align or options.truth_offset:
            raise UserError('--align and --truth-offset describe a truth. Give it with --truth.')
        return None
    offset = complex(*options.truth_offset or ())
    if not abs(offset) < LONGEST_ARM:
        raise UserError(f'--truth-offset is in metres, and must lie within {LONGEST_ARM:g} m of base_link.')
    return Reference(read_pose_truth(options.truth, bag), offset, options.align)


def warnings_of(reports: Iterable[Report], bag: Bag | None = None) -> Warnings:
    found = ((report.subject, finding) for report in reports for finding in report.findings if finding.level > OK)
    return dict.fromkeys(bag.warnings if bag else (), ()) | {
        f'{subject}: {one.text}': one.spots for subject, one in found
    }


def conclude(folder: Path, options: Namespace, summary: dict[str, Any]) -> None:
    write_json(folder / SUMMARY, summary)
    for warning in summary['warnings']:
        print(f'warning: {warning}', file=sys.stderr)
    print(summary['verdict'])
    print(f'Results: {options.out}' if options.no_report else f'Report: {options.out / REPORT}')
