"""A bag as the measurements that the localizer would get from it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ekf_localizer import limits
from ekf_localizer.commissioning.drive import Drive, HeardLidar, in_time_order
from ekf_localizer.errors import UserError
from ekf_localizer.health.findings import Report
from ekf_localizer.health.inputs import final_input_reports
from ekf_localizer.health.localizer import intake_findings
from ekf_localizer.intake.clock_steps import TimeBase
from ekf_localizer.intake.localizer_intake import NEEDED_ROLES, LocalizerIntake
from ekf_localizer.localization.measurements import Measurement
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.replay import replay
from ekf_localizer.settings.localizer import LocalizerSettings


class Recording(NamedTuple):
    drives: list[Drive]  # one for each time that the clock started
    time_bases: list[TimeBase]  # likewise
    lidars: dict[int, HeardLidar]  # by the number in their observations
    inputs: list[Report]

    @property
    def longest(self) -> Drive:
        return max(self.drives, key=len)


def read_drives(
    bag: Bag, settings: LocalizerSettings, remaps: Mapping[str, str], excluded: Collection[str]
) -> Recording:
    drives: list[Drive] = [[]]

    def take(measurement: Measurement) -> None:
        drives[-1].append(measurement)
        if len(drives[-1]) > limits.DRIVE_MESSAGES:
            raise UserError(f'the drive has more than the limit of {limits.DRIVE_MESSAGES:,} messages. Cut it shorter.')

    def restart() -> None:
        drives.append([])
        time_bases.append(intake.clock.time_base)

    intake = LocalizerIntake(settings, take, restart)
    time_bases = [intake.clock.time_base]
    topics = replay(bag, intake, remaps, NEEDED_ROLES, excluded)
    intake.refuse_without_contrast()
    lidars = {}
    for source, mount in intake.lidar_mounts.items():
        in_tf = intake.mounts.find(source.frame or '')
        lidars[source.number] = HeardLidar(source.frame or '', mount.as_settings, in_tf.as_settings if in_tf else None)
    reports = [*final_input_reports(intake, topics)]
    if findings := list(intake_findings(intake)):
        reports.append(Report('inputs', findings, {}))
    return Recording([in_time_order(drive) for drive in drives], time_bases, lidars, reports)
