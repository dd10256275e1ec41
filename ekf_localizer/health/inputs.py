"""How each input topic is doing: its rate, its delay, its silences and its drops."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ekf_localizer.health.findings import ERROR, OK, WARN, Finding, Report, Spot
from ekf_localizer.intake.clock import Clock
from ekf_localizer.intake.inputs import GYRO, LIDAR, MOTION, RADAR, SENSOR_ROLES, Input, wrong_type
from ekf_localizer.intake.intake import TF_MOTION, Intake
from ekf_localizer.settings.schema import group_name

DROP_MEMORY, STEP_MEMORY = 5.0, 15.0  # s for which a drop, and a step of the clock, keep a warning up
PASSING_REASONS = ('no_transform', 'no_odometry')  # usual at start-up, and over once a message is used
LOST_SHARE = 0.05  # of a second's messages
START_UP, SLOW_START_UP = 3.0, 15.0  # s allowed for discovery, and for a driver or a player to start


def _figures(source: Input, rate: float, delay: float) -> dict[str, Any]:
    figures = {'received': source.received, 'used': source.used}
    timing = {'rate_hz': round(rate, 2), 'delay_s': round(delay, 4)} if source.port.role in SENSOR_ROLES else {}
    timing |= {'lost_in_transport': source.lost} if source.lost else {}
    return figures | timing | {f'dropped_{reason}': count for reason, count in source.drops.items()}


def _name(source: Input, topics: Mapping[str, str]) -> str:
    topic = source.parent or source
    return topics.get(topic.port.topic, topic.port.topic) + (f' ({source.frame})' if source.parent else '')


def _may_fall_silent(source: Input) -> bool:
    return source.port.role not in SENSOR_ROLES or source.port == TF_MOTION


def _shared_mounts(intake: Intake) -> Iterator[Finding]:
    for role in (LIDAR, RADAR):
        frames = {source.frame for source in intake.of_role(role) if source.frame is not None}
        if len(frames) > 1 and (settings := getattr(intake.settings, role)).mount.given.keys() & {'x', 'y', 'yaw'}:
            sharing = sorted(frame for frame in frames if group_name(frame) not in settings.frames)
            if len(sharing) > 1:
                text = f'{role}.mount serves all of {", ".join(sharing)}. Give each its own, in {role}.frames.'
                yield Finding(WARN, text)


def _drop_finding(source: Input, reason: str) -> Finding:
    level = ERROR if not source.used and reason != 'second_source' else WARN
    text = f'{source.drops[reason]} dropped ({reason}). {source.advice[reason]}'
    return Finding(level, text, [Spot('the first', source.first_dropped[reason])])


def _step_finding(clock: Clock) -> Finding:
    times = '' if clock.steps == 1 else f' {clock.steps} times, last'
    return Finding(
        WARN,
        f'The clock was stepped{times} by {clock.last_step:+.2f} s. The estimates carry on, with the new stamps. '
        'Have NTP or chrony step the clock only before the drivers start.',
        [Spot('the step', clock.stepped_at)],
    )


def final_input_reports(intake: Intake, topics: Mapping[str, str]) -> Iterator[Report]:
    """At the end of a replay. `topics` maps each port to its topic in the bag."""
    for source in intake.inputs.values():
        if not source.received:
            continue
        findings = [_drop_finding(source, reason) for reason in source.drops]
        silence = intake.clock.now - source.newest_admitted
        period = source.span / max(source.used - 1, 1)
        if max(2 * intake.settings.sensor_timeout, 20 * period) < silence < math.inf and not _may_fall_silent(source):
            text = f'Fell silent {silence:.1f} s before the end. Check its driver and cable.'
            findings.append(Finding(WARN, text, [Spot('its last message', source.last_stamp)]))
        if period > intake.settings.sensor_timeout and source.port.role in (MOTION, GYRO):
            findings.append(Finding(WARN, f'Comes only every {period:.2f} s. Raise sensor_timeout above that.'))
        figures = _figures(source, 1 / period if period else 0.0, source.delay_sum / source.received)
        yield Report(_name(source, topics), findings, figures)
    if shared := list(_shared_mounts(intake)):
        yield Report('mounts', shared, {})
    if intake.clock.steps:
        yield Report('clock', [_step_finding(intake.clock)], {'clock_steps': intake.clock.steps})


class _Watch:
    """One input between two looks."""

    def __init__(self, now: float) -> None:
        self.looked = self.heard = self.paused = now
        self.received, self.used, self.delay_sum = 0, 0, 0.0
        self.lost, self.lost_at = 0, -math.inf
        self.drops: dict[str, tuple[int, float]] = {}  # by reason: the count, and when it last grew


class InputMonitor:
    """Watches live inputs by a steady clock, which runs even when /clock and the stamps stand still."""

    def __init__(
        self,
        intake: Intake,
        topics: Mapping[str, str],
        offered: Mapping[Input, set[str]],
        needed: list[tuple[str, ...]],
        now: float,
    ) -> None:
        """`offered` has each topic's published types. Each entry of `needed` lists roles of which one must come."""
        self._intake, self._topics, self._needed, self._started = intake, topics, needed, now
        self._watches: dict[Input, _Watch] = {}
        self._offered = offered
        self._steps, self._stepped = 0, -math.inf

    def reports(self, now: float, is_paused: bool) -> Iterator[Report]:
        """While a simulation's or a player's clock is paused, silence is no fault."""
        if is_paused:
            self._started = now
        for source in self._intake.inputs.values():
            if source.received:
                yield self._report(source, self._watches.setdefault(source, _Watch(now - 1.0)), now, is_paused)
        missing = [
            *self._unheard(now),
            *(self._missing(roles, now) for roles in self._needed),
            *_shared_mounts(self._intake),
        ]
        unheard = [topic for port, topic in self._topics.items() if not self._intake.inputs[port].received]
        findings, clock = [finding for finding in missing if finding], self._intake.clock
        if clock.steps > self._steps:
            self._steps, self._stepped = clock.steps, now
        if now - self._stepped < STEP_MEMORY:
            findings.append(_step_finding(clock))
        yield Report('inputs', findings, {'never_heard': ', '.join(unheard), 'clock_steps': clock.steps})

    def is_all_silent(self, now: float) -> bool:
        sensors = (watch for source, watch in self._watches.items() if source.port.role in SENSOR_ROLES)
        return all(now - watch.heard > self._intake.settings.sensor_timeout for watch in sensors)

    def _unheard(self, now: float) -> Iterator[Finding]:
        for port, topic in self._topics.items():
            source = self._intake.inputs[port]
            if kinds := self._wrong_kinds(source):
                is_spare = any(other.used for other in self._intake.of_role(source.port.role))
                yield Finding(
                    OK if is_spare and not source.port.is_listed else ERROR, wrong_type(topic, min(kinds), source.port)
                )
            elif source.port.is_listed and not source.received and now - self._started > START_UP:
                yield Finding(
                    WARN, f'Nothing has come on {topic}. Start its driver, or take it off {source.port.role}.topics.'
                )

    def _wrong_kinds(self, source: Input) -> set[str]:
        offered = self._offered.get(source, set())
        return set() if source.received or offered & set(source.port.kinds) else offered

    def _missing(self, roles: tuple[str, ...], now: float) -> Finding | None:
        sources = [source for role in roles for source in self._intake.of_role(role)]
        if any(source.received or self._wrong_kinds(source) for source in sources):
            return None
        names = ' or '.join(self._topics[one.port.topic] for one in sources if one.port.topic in self._topics)
        text = f'Nothing has come on {names}. Start the driver, or remap the topic; "ros2 topic list" shows the names.'
        waited = now - self._started
        return Finding(ERROR if waited > SLOW_START_UP else WARN, text) if waited > START_UP else None

    def _report(self, source: Input, watch: _Watch, now: float, is_paused: bool) -> Report:
        count = source.received - watch.received
        figures = _figures(
            source, count / max(now - watch.looked, 1e-3), (source.delay_sum - watch.delay_sum) / max(count, 1)
        )
        watch.looked, watch.received, watch.delay_sum = now, source.received, source.delay_sum
        if count:
            watch.heard = now
        has_recovered, watch.used = source.used > watch.used, source.used
        for reason, total in source.drops.items():
            if total != watch.drops.get(reason, (0, 0.0))[0]:
                watch.drops[reason] = total, now
            if has_recovered and reason in PASSING_REASONS:
                watch.drops[reason] = total, -math.inf
        findings = [_drop_finding(source, reason) for reason, (_, at) in watch.drops.items() if now - at < DROP_MEMORY]
        if source.lost - watch.lost > LOST_SHARE * count:
            watch.lost_at = now
        watch.lost = source.lost
        if now - watch.lost_at < DROP_MEMORY:
            text = f'{source.lost} lost in transport. Have the driver publish reliably, or lighten the load.'
            findings.append(Finding(WARN, text))
        if is_paused:
            watch.paused = now
        if not _may_fall_silent(source) and now - max(watch.heard, watch.paused) > self._intake.settings.sensor_timeout:
            frame = f'The sensor {source.frame} is silent' if source.frame else 'Silent'
            text = f'{frame} for {now - watch.heard:.0f} s. Check its driver and cable, or raise sensor_timeout.'
            findings.append(Finding(WARN, text))
        return Report(_name(source, self._topics), findings, figures)
