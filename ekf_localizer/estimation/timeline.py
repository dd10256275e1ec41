"""Measurements in the order of their stamps, whatever the order of their arrival."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from ekf_localizer.errors import Rejected

CALM = 3  # times as far apart are the checkpoints, while no event comes late
Self = TypeVar('Self')


class Copyable(Protocol):
    def copy(self: Self) -> Self: ...


class Stamped(Protocol):
    @property
    def stamp(self) -> float: ...


State = TypeVar('State', bound=Copyable)
Event = TypeVar('Event', bound=Stamped)


class Timeline(Generic[State, Event]):
    """Applies events to a state. A late event rewinds it to a checkpoint, from where the rest is applied again.

    Nothing is applied until the state is asked for, so inputs that merely interleave cost no rewinding.
    """

    def __init__(
        self, state: State, apply: Callable[[State, Event], None], history_length: float, checkpoint_spacing: int = 1
    ) -> None:
        self._state = state
        self._apply = apply
        self._history_length = history_length
        self._checkpoint_spacing = checkpoint_spacing
        self._stamps: list[float] = []
        self._events: list[Event] = []
        self._applied = 0
        self._last_rewind = -math.inf  # the newest stamp at the time
        self._checkpoints = [(0, state.copy())]  # with the number of events that each one holds

    def add(self, event: Event, may_repeat: bool = False) -> int:
        """Returns the number of events up to and including this one, for `state_after`."""
        stamps, stamp = self._stamps, event.stamp
        if not stamps or stamp > stamps[-1] or (stamp == stamps[-1] and self._is_second_at_its_stamp(event)):
            stamps.append(stamp)
            self._events.append(event)
            return len(stamps)
        if stamp < stamps[-1] - self._history_length:
            raise too_late(stamps[-1] - stamp)
        index = bisect_right(stamps, stamp)
        for other in self._events[bisect_left(stamps, stamp, 0, index) : index]:
            if type(other) is type(event) and other == event and not may_repeat:
                raise Rejected('repeated', 'The same message came twice. Look for a second publisher or relay.')
        stamps.insert(index, stamp)
        self._events.insert(index, event)
        if index < self._applied:
            self._rewind(index)
            self._last_rewind = stamps[-1]
        return index + 1

    def state_after(self, count: int) -> State:
        """The state once the first `count` events are applied. It is valid until the next call."""
        if count > self._applied:
            state, apply = self._state, self._apply
            # Checkpoints on the way too: an input that is always late undoes the last one every time.
            gap = 1 if self._stamps[-1] - self._last_rewind < self._history_length else CALM * self._checkpoint_spacing
            for start in range(self._applied, count, self._checkpoint_spacing):
                end = min(start + self._checkpoint_spacing, count)
                for event in self._events[start:end]:
                    apply(state, event)
                if end - self._checkpoints[-1][0] >= gap:
                    self._checkpoints.append((end, state.copy()))
            self._applied = count
            self._forget_old()
        return self._state

    def newest_state(self) -> State:
        return self.state_after(len(self._events))

    def revise(self, change: Callable[[State], None]) -> None:
        """Change the oldest state that is kept. All later events are applied to it again."""
        self._rewind(0)
        change(self._state)
        self._checkpoints = [(0, self._state.copy())]

    def _is_second_at_its_stamp(self, event: Event) -> bool:
        """And of another kind than the first, as a gyro's sample often is."""
        return type(event) is not type(self._events[-1]) and len(self._stamps) > 1 and self._stamps[-2] < event.stamp

    def _rewind(self, count: int) -> None:
        while self._checkpoints[-1][0] > count:
            self._checkpoints.pop()
        self._applied, checkpoint = self._checkpoints[-1]
        self._state = checkpoint.copy()

    def _forget_old(self) -> None:
        oldest_needed = self._stamps[-1] - self._history_length
        # Half a history at a time, so that the lists are seldom shifted.
        if self._stamps[0] > oldest_needed - self._history_length / 2 or len(self._checkpoints) < 2:
            return
        if self._stamps[self._checkpoints[1][0] - 1] >= oldest_needed:
            return
        expired = bisect_left(self._stamps, oldest_needed)
        dropped = max(count for count, _ in self._checkpoints if count <= expired)
        self._checkpoints = [(count - dropped, state) for count, state in self._checkpoints if count >= dropped]
        del self._stamps[:dropped], self._events[:dropped]
        self._applied -= dropped


def too_late(seconds: float) -> Rejected:
    return Rejected(
        'too_late', f'A message came {seconds:.2f} s late. Raise history_length, or shorten the delay at its source.'
    )
