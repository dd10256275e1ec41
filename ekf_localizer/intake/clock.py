"""The one place that decides what time it is. It goes by header stamps alone.

A stamp far from the present is held back. If the messages after it carry on from the present, it was a bad
stamp and is dropped. If they carry on from it, time itself has jumped: over a gap, back to a new start, or by a
step of the computer's clock.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.timeline import too_late
from ekf_localizer.intake.clock_steps import SMALLEST_STEP, TimeBase, step_size
from ekf_localizer.intake.inputs import Input, Message

LONGEST_STEP = 1.0  # s ahead that need no second opinion
SAME_EPOCH = 30.0  # s between held stamps that support each other
LEADER_ALONE = 0.5  # s of stamps for which the leading input must insist on a jump
OTHERS_ALONE = 1.0  # s, likewise, when the leading input is silent
MOST_HELD = 2000
MOST_HELD_BYTES = 2**27
MOST_REPEATS = 10
PERIOD_MEMORY = 20.0  # messages


class Clock:
    def __init__(
        self, history_length: float, deliver: Callable[[Input, float, bytes], None], restart: Callable[[], None]
    ) -> None:
        self.now = self._first_stamp = -math.inf
        self.time_base = TimeBase()
        self.steps, self.last_step = 0, 0.0  # of the computer's clock: their number, and the last one's size
        self.stepped_at = math.nan
        self.restarts = 0
        self.resets = 0  # those restarts that were not the mending of a false start
        self._history_length = history_length
        self._deliver = deliver
        self._restart = restart
        self._longest_step = LONGEST_STEP
        self._held: list[Message] = []
        self._admitted: set[Input] = set()
        self.watch_system_clock(lambda: 0.0)

    def watch_system_clock(self, read_offset: Callable[[], float]) -> None:
        """`read_offset` gives the computer's time less a steady clock's. Only a node can read it."""
        self._read_offset = read_offset
        self._system_offsets, self._next_reading = (read_offset(),) * 2, -math.inf

    def admit(self, source: Input, stamp: float, payload: bytes, arrival: float) -> None:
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
        if self.time_base.has_steps:
            stamp = self.time_base.engine_time(stamp, source, self.now - self._history_length)
        advance = stamp - source.newest_admitted
        if not -SMALLEST_STEP < advance - source.period < SMALLEST_STEP and (step := self._system_step(source, stamp)):
            self._step(step)
            stamp, advance = stamp - step, advance - step
        is_in_history = -self._history_length <= stamp - self.now
        if is_in_history and stamp - self.now <= self._longest_step and advance > -SMALLEST_STEP:
            if self._held:
                self._discard(source)
            return self._accept(source, stamp, payload, arrival)
        if not is_in_history and -self._history_length / 2 < advance < math.inf:
            # It carries on from its own last stamp, so it was delayed on its way.
            return source.drop(self._refusal(source, stamp))
        return self._hold(Message(source, stamp, payload, arrival))

    def flush(self) -> None:
        """No more will come."""
        if self._held and self.now == -math.inf:
            self._jump(self._held[-1].stamp, self._held)
        self._discard(None)

    def _accept(self, source: Input, stamp: float, payload: bytes, arrival: float) -> None:
        step = stamp - self.now
        if step > 0.0:
            self.now, self._longest_step = stamp, 3.0 * step if 3.0 * step > LONGEST_STEP else LONGEST_STEP
            if stamp > self._next_reading:
                # A step that the stamps have not followed by the next reading was not of their clock.
                self._system_offsets = self._system_offsets[1], self._read_offset()
                self._next_reading = stamp + self._history_length
        else:
            source.delay_sum -= step
        advance, period = stamp - source.newest_admitted, source.period
        if advance > 0.0:
            if advance == math.inf:
                self._admitted.add(source)
            else:
                source.span += advance
                usual = advance if advance < 3.0 * period else 3.0 * period
                source.period += (usual - period) / PERIOD_MEMORY if period else advance
            source.newest_admitted, source.last_payload, source.last_arrival = stamp, payload, arrival
        self._deliver(source, stamp, payload)

    def _hold(self, message: Message) -> None:
        held = self._held
        held.append(message)
        run = [other for other in held if abs(other.stamp - message.stamp) <= SAME_EPOCH]
        is_full = len(held) > MOST_HELD or sum(len(other.payload) for other in held) > MOST_HELD_BYTES
        if self._is_convincing(run) or (is_full and len(run) == len(held) and self.now == -math.inf):
            self._jump(message.stamp, run)
        elif is_full:
            self._release(held.pop(0))

    def _is_convincing(self, run: list[Message]) -> bool:
        leading = [message.stamp for message in run if message.source.leads]
        if self.now == -math.inf and leading:
            return len(run) >= 2
        if len(run) < 3:
            return False
        if not leading:
            return run[-1].stamp - run[0].stamp >= OTHERS_ALONE
        is_seconded = any(message.source in self._admitted for message in run if not message.source.leads)
        return (is_seconded and len(leading) >= 3) or leading[-1] - leading[0] >= LEADER_ALONE

    def _system_step(self, source: Input, stamp: float) -> float:
        """The step of this computer's clock, if there was one and this stamp has moved with it."""
        step = self._read_offset() - self._system_offsets[0]
        miss = stamp - step - source.newest_admitted - source.period
        has_moved_with_it = abs(step) > SMALLEST_STEP and abs(miss) < min(abs(step) / 2, LONGEST_STEP + source.period)
        return step if has_moved_with_it else 0.0

    def _step(self, size: float) -> None:
        self.time_base.step(self.now, size)
        self.steps, self.last_step, self.stepped_at = self.steps + 1, size, self.now + self.time_base.offset
        self.watch_system_clock(self._read_offset)

    def _jump(self, around: float, run: list[Message]) -> None:
        leading = [one for one in run if one.source.leads and abs(one.stamp - around) <= SAME_EPOCH]
        witness, start, *_ = (leading or run)[0]
        held, self._held = self._held, []
        # A leader that speaks up for the first time shows that the time so far was another driver's mistake.
        was_led = any(source.leads for source in self._admitted)
        is_false_start = bool(leading) and not was_led
        own = [one for one in run if one.source is witness]
        # One input's stamps that go back a little, beside others that do not, are its own fault.
        is_alone = len(own) == len(run) and len(self._admitted) > 1 and 0 < self.now - start <= self._history_length
        if (
            witness in self._admitted
            and not is_alone
            and (step := step_size(own, self._first_stamp, self._history_length))
        ):
            self._step(step)
            held = [one._replace(stamp=one.stamp - step) for one in held]
        elif not self._admitted or is_false_start or start < self.now - self._history_length:
            offset = self.time_base.offset
            held = [one._replace(stamp=one.stamp + offset) for one in held]
            self._start_at(start + offset, is_false_start)
        else:
            self.now = max(self.now, start)
        for message in held:
            self._release(message, SAME_EPOCH if message.source.leads or not leading else LONGEST_STEP)

    def _start_at(self, start: float, is_false_start: bool) -> None:
        self.now = self._first_stamp = start
        self.watch_system_clock(self._read_offset)
        if self._admitted:
            self.restarts += 1
            self.resets += not is_false_start
            for source in self._admitted:
                source.newest_admitted = -math.inf
            self._admitted, self.time_base = set(), TimeBase()
            self._restart()

    def _discard(self, on_time: Input | None) -> None:
        """An input that is on time disproves its own held stamps, and a leader everyone's."""
        held, self._held = self._held, []
        for message in held:
            if on_time is None or on_time.leads or message.source is on_time:
                self._release(message)
            else:
                self._held.append(message)

    def _release(self, message: Message, most_ahead: float = 0.0) -> None:
        if -self._history_length <= message.stamp - self.now <= most_ahead:
            self._accept(*message)
        else:
            message.source.drop(self._refusal(message.source, message.stamp))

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
