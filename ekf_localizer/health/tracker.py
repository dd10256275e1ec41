"""The tracker's state in words, each warning with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ekf_localizer.health.findings import OK, WARN, Finding, Report
from ekf_localizer.intake.inputs import MOTION
from ekf_localizer.intake.tracker_intake import TrackerIntake
from ekf_localizer.intake.tracker_pipeline import TrackerPipeline
from ekf_localizer.tracking.frames import SENSOR_NAMES
from ekf_localizer.tracking.track_table import TrackReport

EXPECTED_NIS = (2, 3)  # by sensor
UPDATES_TO_JUDGE = 50
REMEDIES = (
    'Raise lidar.position_std, or check the mount and the odometry.',
    'Raise the radar noise values, or check the mount and radar.flip_doppler.',
)


class NisTally:
    def __init__(self) -> None:
        self.counts, self._sums = [0, 0], [0.0, 0.0]

    def add(self, report: TrackReport) -> None:
        self.counts[report.sensor] += len(report.nis)
        self._sums[report.sensor] += float(report.nis.sum())

    def means(self) -> dict[str, float]:
        return {
            name: total / count if count else math.nan
            for name, total, count in zip(SENSOR_NAMES, self._sums, self.counts)
        }

    def findings(self) -> Iterator[Finding]:
        for (name, mean), count, expected, remedy in zip(self.means().items(), self.counts, EXPECTED_NIS, REMEDIES):
            if count >= UPDATES_TO_JUDGE and mean > 2 * expected:
                yield Finding(WARN, f'The mean {name} NIS is {mean:.1f}, where {expected} is right. {remedy}')


def setup_findings(intake: TrackerIntake) -> Iterator[Finding]:
    for complaint in filter(None, (intake.doppler_check.complaint(), intake.odometry_check.complaint())):
        yield Finding(WARN, complaint)


def tracker_report(pipeline: TrackerPipeline) -> Report:
    tally, recent = NisTally(), pipeline.recent
    for report in recent:
        tally.add(report)
    count, detections = len(recent[-1].tracks) if recent else 0, sum(report.detections for report in recent)
    is_fixed = bool(pipeline.intake.frame) and not any(source.used for source in pipeline.intake.of_role(MOTION))
    text = f'{count} tracks' + (f' in "{pipeline.intake.frame}"' if pipeline.intake.frame else '')
    text += '. There is no odometry, so the sensors are taken to be fixed.' if is_fixed else '.'
    figures = {
        'tracks': count,
        'fused_share': round(sum(tally.counts) / detections, 3) if detections else math.nan,
        **{f'mean_nis_{name}': round(mean, 2) for name, mean in tally.means().items()},
        'largest_position_std_m': _largest_std(recent),
        'resets': pipeline.intake.clock.resets,
    }
    return Report('tracker', [Finding(OK, text), *tally.findings(), *setup_findings(pipeline.intake)], figures)


def _largest_std(recent: Sequence[TrackReport]) -> float:
    if not recent or not len(recent[-1].tracks):
        return math.nan
    return round(math.sqrt((recent[-1].tracks['var_x'] + recent[-1].tracks['var_y']).max()), 3)
