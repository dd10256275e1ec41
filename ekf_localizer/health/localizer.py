"""The localizer's state in words, each warning with its remedy."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ekf_localizer.health.findings import ERROR, OK, WARN, Finding, Report, Spot
from ekf_localizer.intake.inputs import GYRO, MOTION
from ekf_localizer.intake.localizer_intake import LocalizerIntake
from ekf_localizer.localization.localizer import Localizer
from ekf_localizer.localization.measurements import DEAD_RECKONING, INITIALIZING, LOST, TRACKING

DETECTIONS_TO_JUDGE = 30
POOR_SHARE = 0.5
HIGH_NIS = 4.0
MOST_NAMED = 10
AMBIGUOUS = (
    'The pose is ambiguous: the landmarks in view fit several places on the map. '
    'Publish initialpose, or add a landmark that breaks the symmetry.'
)


def localizer_report(localizer: Localizer, intake: LocalizerIntake, is_silent: bool = False) -> Report:
    estimate = localizer.estimate()
    status = estimate.status if estimate else INITIALIZING
    if is_silent and status == TRACKING:
        status = DEAD_RECKONING
    detections, fused, nis = localizer.statistics.recent()
    figures = {
        'status': status,
        'fused_share': round(fused / detections, 3) if detections else math.nan,
        'mean_nis': round(nis, 2),
        'position_std_m': round(math.sqrt(abs(estimate.belief.position_variance)), 4) if estimate else math.nan,
        'yaw_std_rad': round(math.sqrt(abs(estimate.belief.var_yaw)), 4) if estimate else math.nan,
        'gyro_bias': round(localizer.gyro_bias, 6),
        'resets': intake.clock.resets,
        'relocations': localizer.relocations,
    }
    findings = [status_finding(status, localizer, intake, is_silent), *setup_findings(localizer, intake)]
    if estimate:
        findings += fit_findings(detections, fused, nis)
    return Report('localizer', findings, figures)


def status_finding(status: str, localizer: Localizer, intake: LocalizerIntake, is_silent: bool) -> Finding:
    if status == TRACKING:
        return Finding(OK, 'tracking: landmarks confirm the pose.')
    if status == DEAD_RECKONING:
        return Finding(WARN, f'dead_reckoning: {_why_dead_reckoning(intake, is_silent)}')
    if localizer.now == -math.inf:
        return Finding(OK, f'{status}: waiting for the first messages.')
    if localizer.map_check.complaint:
        advice = localizer.map_check.complaint
    elif localizer.is_ambiguous:
        advice = AMBIGUOUS
    elif status == LOST:
        advice = 'the landmarks in view contradict the pose. Drive past more of them, or publish initialpose.'
    else:
        advice = 'searching the map for the pose. Drive past three or more landmarks, or publish initialpose.'
    return Finding(
        ERROR if status == LOST else WARN,
        f'{status}: {advice}',
        [Spot('the end', intake.clock.time_base.header_time(localizer.now))],
    )


def _why_dead_reckoning(intake: LocalizerIntake, is_silent: bool) -> str:
    def is_alive(role: str) -> bool:
        oldest = intake.clock.now - intake.settings.sensor_timeout
        return any(source.used and source.newest_admitted > oldest for source in intake.of_role(role))

    if is_silent:
        return 'every input is silent or dropped, so the last pose stands unconfirmed. Check the drivers or the player.'
    if not is_alive(MOTION):
        lacking = 'speed' if is_alive(GYRO) else 'speed and no yaw rate'
        return f'there is no {lacking}, so the covariance grows fast. Check the driver of odom or speed.'
    return 'no landmarks confirm the pose. If some are in view, check the detector parameters and the map.'


def intake_findings(intake: LocalizerIntake) -> Iterator[Finding]:
    for complaint in intake.motion.complaints(intake.settings.motion.yaw_rate_scale):
        yield Finding(WARN, complaint)
    if why := intake.detector_complaint():
        yield Finding(ERROR if intake.settings.detector.mode == 'intensity' else WARN, why)


def setup_findings(localizer: Localizer, intake: LocalizerIntake) -> Iterator[Finding]:
    yield from intake_findings(intake)
    names, landmarks = localizer.missing_landmarks, localizer.landmarks
    if names:
        listed = ', '.join(names[:MOST_NAMED]) + (' and more' if len(names) > MOST_NAMED else '')
        yield Finding(
            WARN,
            f'These landmarks are not found where the map has them: {listed}. They were moved or removed; '
            '"ekf-localizer survey --map" tells which.',
            [Spot(name, place=landmarks.points[landmarks.ids.index(name)]) for name in names[:MOST_NAMED]],
        )


def fit_findings(detections: int, fused: int, nis: float) -> Iterator[Finding]:
    if detections >= DETECTIONS_TO_JUDGE and fused < POOR_SHARE * detections:
        yield Finding(
            WARN,
            f'Only {fused / detections:.0%} of the detections match the map. Tighten the detector parameters if '
            'they are clutter; otherwise check the map and run "ekf-localizer calibrate".',
        )
    if fused >= DETECTIONS_TO_JUDGE and nis > HIGH_NIS:
        yield Finding(
            WARN,
            f'The mean NIS is {nis:.1f}, where 2 is right: the noise values are too small or the mount is off. '
            'Run "ekf-localizer calibrate".',
        )
