"""The state file, and going on from it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EPOCH, GRID, Localized, claims_are_true, detections_drive

from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import ORIGIN, between, compose
from ekf_localizer.localization.localizer import initial_starts
from ekf_localizer.localization.saved_state import SavedState, resumed_starts
from ekf_localizer.localization.state_file import fingerprint, keep_copy, read_state, write_state
from ekf_localizer.simulation.driving import feed, localizer_for, map_of
from ekf_localizer.simulation.yard import POLES

MAP = fingerprint(map_of(POLES))
STATE = SavedState(EPOCH + 0.25, (5e5 + 0.125, 5.7e6, -1.5), 1e-5, (1.0, 2.0, 3.0))
VERSION_1 = """format: ekf_localizer state
version: 1
stamp: 1700000000.25
speed: 1.0e-05
pose: {x: 500000.125, y: 5700000.0, yaw: -1.5}
odometry: {x: 1.0, y: 2.0, yaw: 3.0}
map: 0123456789abcdef
"""


@pytest.mark.parametrize('state', [STATE, STATE._replace(odometry=None)])
def test_what_is_written_is_read(tmp_path, state):
    write_state(tmp_path / 'new/state.yaml', state, MAP)
    assert read_state(tmp_path / 'new/state.yaml', MAP) == state
    assert [path.name for path in (tmp_path / 'new').iterdir()] == ['state.yaml']


def test_version_1_stays_readable(tmp_path):
    (tmp_path / 'state.yaml').write_text(VERSION_1)
    assert read_state(tmp_path / 'state.yaml', '0123456789abcdef') == STATE


@pytest.mark.parametrize(
    ('old', 'new', 'mention'),
    [
        ('version: 1', 'version: 2', 'version 2'),
        ('def', 'fff', 'another map'),
        ('-1.5', '.nan', 'damaged'),
        ('format', 'x', 'no state file'),
    ],
)
def test_a_file_that_cannot_serve_says_why(tmp_path, old, new, mention):
    (tmp_path / 'state.yaml').write_text(VERSION_1.replace(old, new))
    with pytest.raises(UserError, match=mention):
        read_state(tmp_path / 'state.yaml', '0123456789abcdef')


@given(st.data())
def test_a_file_that_is_cut_short_is_never_taken_for_whole(tmp_path_factory, data):
    path = tmp_path_factory.mktemp('state') / 'state.yaml'
    write_state(path, STATE, MAP)
    whole = path.read_bytes()
    path.write_bytes(whole[: data.draw(st.integers(0, len(whole) - 2))])
    with pytest.raises(UserError):
        read_state(path, MAP)


def test_a_map_is_known_by_its_positions_alone():
    assert fingerprint(map_of(np.add(POLES[::-1], 1e-5))) == MAP
    assert fingerprint(map_of([POLES[0] + 0.01, *POLES[1:]])) != MAP


def test_no_ignored_file_is_lost(tmp_path):
    for text in ('first', 'second', 'second'):
        (tmp_path / 'state').write_text(text)
        keep_copy(tmp_path / 'state')
    assert sorted(path.read_text() for path in tmp_path.glob('state.ignored*')) == ['first', 'second']


def resumed(simulation, saved, at, odometry):
    estimates = []
    pipeline = localizer_for(simulation, estimates.append)
    given = initial_starts(pipeline.localizer.settings.initial_pose)
    pipeline.localizer.start_from(resumed_starts(saved, EPOCH + at, odometry, given))
    feed(
        pipeline.intake,
        [one for one in simulation.messages() if one.arrival >= EPOCH + at or one.topic == '/tf_static'],
    )
    return Localized(simulation, pipeline, estimates)


def test_on_a_grid_it_goes_on_from_where_the_odometry_has_carried_it():
    simulation, odom_frame = detections_drive(14.0, poles=GRID, reach=10.0), (30.0, -8.0, 2.0)
    then, now = simulation.pose_at(6.0), simulation.pose_at(10.0)
    saved = SavedState(EPOCH + 6, then, 2.0, compose(odom_frame, then))
    result = resumed(simulation, saved, 10.0, compose(odom_frame, now))
    assert result.between(11.0).statuses == {'tracking'}
    assert claims_are_true(result)


def test_after_a_power_cycle_it_goes_on_from_where_it_stood():
    simulation = detections_drive(13.0, poles=GRID, reach=10.0)
    saved = SavedState(EPOCH - 5e4, simulation.pose_at(10.0), 0.0, between((9.0, 4.0, 1.0), simulation.pose_at(10.0)))
    result = resumed(simulation, saved, 10.0, ORIGIN)
    assert result.between(11.0).statuses == {'tracking'}
    assert claims_are_true(result)


@pytest.mark.parametrize('at', [0.0, 10.0], ids=['back_at_the_start', 'elsewhere'])
def test_a_saved_pose_is_no_fact(at):
    result = resumed(detections_drive(at + 4), SavedState(EPOCH, (-9.0, 3.0, 2.0), 0.0, None), at, None)
    assert result.between(at + 2).statuses == {'tracking'}
    assert claims_are_true(result)
