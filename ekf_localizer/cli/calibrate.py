"""ekf-localizer calibrate"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ekf_localizer.cli import common
from ekf_localizer.commissioning.calibration.calibrated_settings import (
    NOISE_PARAMETERS,
    TIME_OFFSETS,
)
from ekf_localizer.commissioning.calibration.calibration import STAGES, Calibration, calibrate
from ekf_localizer.commissioning.least_squares import observability
from ekf_localizer.commissioning.least_squares.vehicle_model import kind_of
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.drives import read_drives
from ekf_localizer.recordings.progress import stages
from ekf_localizer.results.truth import pose_errors, read_pose_truth
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import parameter_file_text

PARAMETERS = 'params.yaml'
NOTICEABLE_LOSS = 0.05  # of the detections


def run(options: Namespace) -> None:
    settings = common.load_settings(LocalizerSettings(), options)
    map_path = common.map_path(options, settings)
    landmarks, settings = read_map(map_path), schema.updated(settings, {'map_file': str(map_path.absolute())})
    with Bag(options.recording) as bag, common.results(options, [PARAMETERS], [map_path]) as folder:
        truth = read_pose_truth(options.truth, bag) if options.truth else None
        recording = read_drives(bag, settings, common.remaps(options), common.truth_topics(options))
        with stages(STAGES) as progress:
            result = calibrate(recording.longest, settings, recording.lidars, landmarks, progress)
        (folder / PARAMETERS).write_text(parameter_file_text(result.settings), encoding='utf-8')
        summary = _summary(result, truth)
        summary['inputs'] = {report.subject: report.figures for report in recording.inputs}
        summary['warnings'] += common.warnings_of(recording.inputs, bag)
        if not options.no_report:
            from ekf_localizer.reports.calibration import calibration_page

            (folder / common.REPORT).write_text(calibration_page(bag.path, summary, result), encoding='utf-8')
        common.conclude(folder, options, summary)


def _summary(result: Calibration, truth: Array | None) -> dict[str, Any]:
    old, new = schema.values_of(result.given), schema.values_of(result.settings)
    stds = {result.parameters[name]: std for name, std in result.stds.items()}
    undetermined = {
        parameter: observability.ADVICE[kind_of(name)]
        for name, parameter in result.parameters.items()
        if name not in result.stds and kind_of(name) in observability.ADVICE
    }
    start, end = result.held_out
    before, after = (trial.figures(start, end) for trial in (result.before, result.after))
    if truth is not None:
        for figures, trial in ((before, result.before), (after, result.after)):
            errors = pose_errors(trial.poses, truth[(truth[:, 0] >= start) & (truth[:, 0] < end)])
            figures |= errors.summary() if errors else {}
    warnings = []
    for advice in dict.fromkeys(undetermined.values()):
        names = ', '.join(name for name in undetermined if undetermined[name] == advice)
        warnings.append(f'The drive cannot determine {names}: left as given. {advice}')
    if after['fused_share'] < before['fused_share'] - NOTICEABLE_LOSS:
        warnings.append('Fewer detections are fused than before. Check the map, and calibrate on a longer drive.')
    verdict = (
        f'{len(stds)} of {len(stds) + len(undetermined)} geometry values and the noise were fitted. '
        f'On a quarter of the drive that was held out, {after["fused_share"]:.0%} of the detections are fused '
        f'({before["fused_share"]:.0%} before), and the range innovations are {after["range_innovation_rms"]:.3f} m '
        f'({before["range_innovation_rms"]:.3f} m before).'
    )
    return {
        'verdict': verdict,
        'parameters': {
            name: {'given': old[name], 'fitted': new[name], 'std': stds.get(name)}
            for name in (
                *result.parameters.values(),
                *(name for name in new if name.endswith('.reverse_sweep')),
                *TIME_OFFSETS,
                *NOISE_PARAMETERS,
                *(name for name in new if name.startswith('systematic.')),
            )
        },
        'undetermined': undetermined,
        'noise_inflation': result.noise_inflation,
        'held_out': {'start': start, 'end': end, 'before': before, 'after': after},
        **({'rmse': after['rmse']} if 'rmse' in after else {}),
        'warnings': warnings,
    }
