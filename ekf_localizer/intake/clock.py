"""The one place that decides what time it is. It goes by header stamps alone.

A stamp far from the present is held back. If the messages after it carry on from the present, it was a bad
stamp and is dropped. If they carry on from it, time itself has jumped: over a gap, or back to a new start.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.timeline import too_late
from ekf_localizer.intake.inputs import Input

LONGEST_STEP = 1.0  # s ahead that need no second opinion
SAME_EPOCH = 30.0  # s between held stamps that support each other
LEADER_ALONE = 0.5  # s of stamps for which the leading input must insist on a jump
OTHERS_ALONE = 1.0  # s, likewise, when the leading input is silent
MOST_HELD = 2000
MOST_HELD_BYTES = 2**27
MOST_REPEATS = 10


class Held(NamedTuple):
    source: Input
    stamp: float
    payload: bytes


class Clock:
    def __init__(
        self, history_length: float, deliver: Callable[[Input, float, bytes], None], restart: Callable[[], None]
    ) -> None:
        self.now = -math.inf
        self.restarts = 0
        self.resets = 0  # those restarts that were not the mending of a false start
        self._history_length = history_length
        self._deliver = deliver
        self._restart = restart
        self._longest_step = LONGEST_STEP
        self._held: list[Held] = []
        self._admitted: set[Input] = set()

    def admit(self, source: Input, stamp: float, payload: bytes) -> None:
        if stamp != source.last_stamp:
            source.last_stamp, source.repeats = stamp, 0
        else:
            source.repeats += 1
            if source.repeats > MOST_REPEATS or stamp == source.time_offset:
                role = source.port.role
                advice = (
                    f'Every stamp is {stamp - source.time_offset:g}. Mend the driver, or set {role}.use_arrival_time.'
                )
                return source.drop(Rejected('frozen_stamp', advice))
        if -self._history_length <= stamp - self.now <= self._longest_step:
            if self._held:
                self._discard(source)
            return self._accept(source, stamp, payload)
        if -math.inf < source.newest_admitted - self._history_length / 2 < stamp < self.now:
            # It carries on from its own last stamp, so it was delayed on its way.
            return source.drop(self._refusal(source, stamp))
        return self._hold(Held(source, stamp, payload))

    def flush(self) -> None:
        """No more will come."""
        if self._held and self.now == -math.inf:
            self._jump(self._held[-1].stamp, self._held)
        self._discard(None)

    def _accept(self, source: Input, stamp: float, payload: bytes) -> None:
        step = stamp - self.now
        if step > 0:
            self.now, self._longest_step = stamp, 3 * step if 3 * step > LONGEST_STEP else LONGEST_STEP
        else:
            source.delay_sum -= step
        if stamp > source.newest_admitted:
            if source.newest_admitted == -math.inf:
                self._admitted.add(source)
            else:
                source.span += stamp - source.newest_admitted
            source.newest_admitted = stamp
        self._deliver(source, stamp, payload)

    def _hold(self, message: Held) -> None:
        held = self._held
        held.append(message)
        run = [other for other in held if abs(other.stamp - message.stamp) <= SAME_EPOCH]
        is_full = len(held) > MOST_HELD or sum(len(other.payload) for other in held) > MOST_HELD_BYTES
        if self._is_convincing(run) or (is_full and len(run) == len(held) and self.now == -math.inf):
            self._jump(message.stamp, run)
        elif is_full:
            oldest = held.pop(0)
            oldest.source.drop(self._refusal(oldest.source, oldest.stamp))

    def _is_convincing(self, run: list[Held]) -> bool:
        leading = [message.stamp for message in run if message.source.leads]
        if self.now == -math.inf and leading:
            return len(run) >= 2
        if len(run) < 3:
            return False
        if not leading:
            return run[-1].stamp - run[0].stamp >= OTHERS_ALONE
        is_seconded = any(message.source in self._admitted for message in run if not message.source.leads)
        return (is_seconded and len(leading) >= 3) or leading[-1] - leading[0] >= LEADER_ALONE

    def _jump(self, around: float, run: list[Held]) -> None:
        leading = [
            message.stamp for message in run if message.source.leads and abs(message.stamp - around) <= SAME_EPOCH
        ]
        start = leading[0] if leading else run[0].stamp
        # A leader that speaks up for the first time shows that the time so far was another driver's mistake.
        was_led = any(source.leads for source in self._admitted)
        if self._admitted and (start < self.now or (leading and not was_led)):
            self.restarts += 1
            self.resets += was_led or not leading
            for source in self._admitted:
                source.newest_admitted = -math.inf
            self._admitted = set()
            self._restart()
        held, self._held, self.now = self._held, [], start
        for source, stamp, payload in held:
            if (
                -self._history_length
                <= stamp - self.now
                <= (SAME_EPOCH if source.leads or not leading else LONGEST_STEP)
            ):
                self._accept(source, stamp, payload)
            else:
                source.drop(self._refusal(source, stamp))

    def _discard(self, on_time: Input | None) -> None:
        """An input that is on time disproves its own held stamps, and a leader everyone's."""
        held, self._held = self._held, []
        for message in held:
            if on_time is None or on_time.leads or message.source is on_time:
                message.source.drop(self._refusal(message.source, message.stamp))
            else:
                self._held.append(message)

    def _refusal(self, source: Input, stamp: float) -> Rejected:
        offset, role = self.now - stamp, source.port.role
        if 0 < offset < 10 * self._history_length:
            return too_late(offset)
        if not math.isfinite(offset):
            return Rejected('bad_stamp', f'The stamps jump about. Mend the driver, or set {role}.use_arrival_time.')
        return Rejected(
            'bad_stamp',
            f'A stamp was {abs(offset):.3f} s {"behind" if offset > 0 else "ahead of"} the other messages. If all are, '
            f'the driver has its own clock: set {role}.time_offset to {offset + source.time_offset:.3f}, '
            f'or set {role}.use_arrival_time.',
        )
