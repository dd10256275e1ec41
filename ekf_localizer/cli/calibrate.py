"""ekf-localizer calibrate"""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

from ekf_localizer.cli import common
from ekf_localizer.commissioning.calibration.calibrated_settings import (
    NOISE_PARAMETERS,
    TIME_OFFSETS,
)
from ekf_localizer.commissioning.calibration.calibration import STAGES, Calibration, calibrate
from ekf_localizer.commissioning.drive import HeardLidar
from ekf_localizer.commissioning.least_squares import observability
from ekf_localizer.commissioning.least_squares.vehicle_model import kind_of
from ekf_localizer.estimation.geometry import wrap
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.drives import read_drives
from ekf_localizer.recordings.progress import stages
from ekf_localizer.results.reference import Reference
from ekf_localizer.results.truth import pose_errors
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import parameter_file_text

PARAMETERS = 'params.yaml'
FAR_FROM_TF = 0.1, 0.1  # m and rad
WORSE = 1.05, 0.005  # a ratio and metres of RMSE


def run(options: Namespace) -> None:
    settings = common.load_settings(LocalizerSettings(), options)
    map_path = common.map_path(options, settings)
    landmarks, settings = read_map(map_path), schema.updated(settings, {'map_file': str(map_path.absolute())})
    with Bag(options.recording) as bag, common.results(options, [PARAMETERS], [map_path]) as folder:
        reference = common.reference(options, bag)
        recording = read_drives(bag, settings, common.remaps(options), common.truth_topics(options))
        with stages(STAGES) as progress:
            result = calibrate(recording.longest, settings, recording.lidars, landmarks, progress)
        (folder / PARAMETERS).write_text(parameter_file_text(result.settings), encoding='utf-8')
        summary = _summary(result, reference)
        summary['inputs'] = {report.subject: report.figures for report in recording.inputs}
        summary['warnings'] += _mount_warnings(recording.lidars.values(), result.settings)
        summary['warnings'] += common.warnings_of(recording.inputs, bag)
        if not options.no_report:
            from ekf_localizer.reports.calibration import calibration_page

            (folder / common.REPORT).write_text(calibration_page(bag.path, summary, result), encoding='utf-8')
        common.conclude(folder, options, summary)


def _mount_warnings(lidars: Iterable[HeardLidar], settings: LocalizerSettings) -> Iterator[str]:
    for frame, _, in_tf in lidars:
        if in_tf:
            old, new = in_tf.given, in_tf.given | settings.lidar.of_frame(frame).mount.given
            shift, turn = math.hypot(new['x'] - old['x'], new['y'] - old['y']), abs(wrap(new['yaw'] - old['yaw']))
            if shift > FAR_FROM_TF[0] or turn > FAR_FROM_TF[1]:
                yield (
                    f'The mount of "{frame}" ends {shift:.2f} m and {math.degrees(turn):.1f}° from where tf has it. '
                    'Measure it again. If tf is right, the vehicle turns about another point than base_link.'
                )


def _summary(result: Calibration, reference: Reference | None) -> dict[str, Any]:
    old, new = schema.values_of(result.given), schema.values_of(result.given if result.objection else result.settings)
    stds = {result.parameters[name]: std for name, std in result.stds.items()}
    undetermined = {
        parameter: observability.ADVICE[kind_of(name)]
        for name, parameter in result.parameters.items()
        if name not in result.stds and kind_of(name) in observability.ADVICE
    }
    geometry = dict.fromkeys(
        (*result.parameters.values(), *(name for name in new if name.endswith('.reverse_sweep')), *TIME_OFFSETS)
    )
    changed = [name for name in geometry if new[name] != old[name]]
    start, end = result.held_out
    before, after = (trial.figures(start, end) for trial in (result.before, result.after))
    warnings: list[str] = []
    if reference:
        for figures, trial in ((before, result.before), (after, result.after)):
            truth, _, _, warnings = reference.compare(trial.poses)
            errors = pose_errors(trial.poses, truth[(truth[:, 0] >= start) & (truth[:, 0] < end)])
            figures |= errors.summary() if errors else {}
        if after.get('rmse', 0.0) > WORSE[0] * before.get('rmse', math.inf) + WORSE[1] and not result.objection:
            warnings.append(
                f'Against the truth, the fit is worse: {after["rmse"]:.3f} m, where it was {before["rmse"]:.3f} m. '
                "The truth may follow another point or clock than base_link's. If it does not, keep your own values."
            )
    for advice in dict.fromkeys(undetermined.values()):
        names = ', '.join(name for name in undetermined if undetermined[name] == advice)
        warnings.append(f'The drive cannot determine {names}: left as given. {advice}')
    if result.objection:
        opening = 'Your parameters stay as they are. '
        warnings.append(f'The fitted values were not kept: {result.objection}. Record a longer drive, with more turns.')
    else:
        noise = (
            'The noise was fitted'
            if result.noise_inflation
            else 'The given noise does better than the fitted, and stays'
        )
        opening = f'{noise}. ' + (f'These were changed: {", ".join(changed)}. ' if changed else 'All else stays. ')
    verdict = opening + (
        f'On a held-out quarter of the drive, the fit fuses {after["fused_share"]:.0%} of the detections '
        f'({before["fused_share"]:.0%} before), and the range innovations are {after["range_innovation_rms"]:.3f} m '
        f'({before["range_innovation_rms"]:.3f} m before).'
    )
    return {
        'verdict': verdict,
        'parameters': {
            name: {'given': old[name], 'fitted': new[name], 'std': stds.get(name)}
            for name in (
                *geometry,
                *NOISE_PARAMETERS,
                *(name for name in new if name.startswith('systematic.')),
            )
        },
        'undetermined': undetermined,
        'confirmed': [name for name in stds if name not in changed and not result.objection],
        'kept': not result.objection,
        'noise_inflation': result.noise_inflation,
        'held_out': {'start': start, 'end': end, 'before': before, 'after': after},
        **({'rmse': after['rmse']} if 'rmse' in after else {}),
        'warnings': warnings,
    }
