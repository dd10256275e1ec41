from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.timeline import Timeline


class Event(NamedTuple):
    stamp: float
    name: int


@given(st.lists(st.tuples(st.floats(0, 0.9), st.booleans()), max_size=120))
def test_any_order_of_arrival_gives_the_order_of_stamps(arrivals):
    timeline, events = Timeline([], list.append, history_length=1.0), []
    for number, (delay, looks) in enumerate(arrivals):
        events.append(Event(number * 0.05 - delay, number))
        count = timeline.add(events[-1])
        if looks:
            assert timeline.state_after(count)[-1] == events[-1]
    assert timeline.newest_state() == sorted(events)


@pytest.mark.parametrize('spacing', [1, 12])
def test_an_input_that_is_always_late_costs_bounded_work(spacing):
    applied = []
    timeline = Timeline([], lambda _, event: applied.append(event), 1.0, spacing)
    for step in range(1000):
        timeline.add(Event(step / 100, 0))
        timeline.add(Event(step / 100 - 0.025, 1))
        timeline.newest_state()
    assert len(applied) < 1000 * (6 + spacing)


@pytest.mark.parametrize(('event', 'reason'), [(Event(3.9, 2), 'too_late'), (Event(5.0, 1), 'repeated')])
def test_old_and_repeated_events_are_refused(event, reason):
    timeline = Timeline([], list.append, history_length=1.0)
    timeline.add(Event(5.0, 1))
    with pytest.raises(Rejected) as refusal:
        timeline.add(event)
    assert refusal.value.reason == reason
