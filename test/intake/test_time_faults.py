"""Late, repeated, looped and wrong stamps, for both engines."""

import numpy as np
import pytest
from support import (
    EPOCH,
    advice_of,
    delayed,
    drive,
    drops_of,
    edited,
    localize,
    places,
    restamp,
    track,
    without,
)

from ekf_localizer.simulation.driving import feed, localizer_for
from ekf_localizer.simulation.world import Mover, circle, straight

SIMULATION = drive(6.0)
MESSAGES = list(SIMULATION.messages())
TRAFFIC = list(
    drive(5.0, movers=[Mover(circle(8 + 4j, 2.0, 1.5))], lidar_topic='/object_detections', radar_rate=13).messages()
)


@pytest.fixture(scope='module')
def clean():
    return localize(SIMULATION, MESSAGES)


def looped(messages):
    return [*messages, *(one._replace(arrival=one.arrival + 10) for one in messages)]


def final_belief(result):
    return result.pipeline.localizer.estimate().belief


@pytest.mark.parametrize(('topic', 'delay'), [('/scan', 0.05), ('/scan', 0.5), ('/imu/data', 0.1), ('/odom', 0.07)])
def test_a_late_input_is_fused_at_its_own_time_without_delaying_the_output(clean, topic, delay):
    result = localize(SIMULATION, delayed(MESSAGES, topic, delay))
    assert result.drops == {}
    assert final_belief(result) == pytest.approx(final_belief(clean), abs=1e-6)
    assert np.diff([one.stamp for one in result.estimates]).max() < 0.07
    assert result.rmse < 0.04


def test_repeated_and_swapped_messages_change_nothing(clean):
    messages = [*MESSAGES[:200], *MESSAGES[190:200], *MESSAGES[200:260][::-1], *MESSAGES[260:]]
    result = localize(SIMULATION, messages)
    assert sum(result.drops.values()) == 10
    assert {reason for _, reason in result.drops} == {'repeated'}
    assert final_belief(result) == pytest.approx(final_belief(clean), abs=1e-12)


def test_a_scan_older_than_the_history_is_counted_and_dropped():
    messages = delayed(MESSAGES, '/scan', 1.5)
    result = localize(SIMULATION, messages)
    assert result.drops['scan', 'too_late'] > 40
    assert 'history_length' in result.advice
    assert result.pipeline.intake.clock.resets == 0
    assert localize(SIMULATION, messages, {'history_length': 2.0}).drops == {}


def test_a_looped_bag_gives_one_reset_and_the_same_estimates(clean):
    result, count = localize(SIMULATION, looped(MESSAGES)), len(clean.estimates)
    assert result.pipeline.intake.clock.resets == 1
    assert result.estimates[-count:] == clean.estimates


def test_a_looped_bag_gives_the_tracker_one_reset_the_same_tracks_and_new_ids():
    pipeline, reports = track(looped(TRAFFIC))
    first, second = reports[len(reports) // 2 - 1].tracks, reports[-1].tracks
    assert pipeline.intake.clock.resets == 1
    np.testing.assert_allclose(places(first), places(second), atol=1e-9)
    assert second['id'].min() > first['id'].max()


def stepped(messages, step, at=3.0, moves_arrival=False):
    """`moves_arrival` is a bag that was recorded on the computer whose clock is stepped."""
    result = []
    for one in messages:
        if one.arrival - EPOCH >= at:
            (one,) = edited([one], one.topic, lambda message: restamp(message, step))
            one = one._replace(arrival=one.arrival + step * moves_arrival)
        result.append(one)
    return result


@pytest.mark.parametrize(
    ('step', 'moves_arrival'),
    [(-0.5, False), (-1.5, False), (-10, False), (-3600, False), (2, False), (2, True), (1e8, True)],
)
def test_a_stepped_clock_keeps_the_pose_and_is_named(clean, step, moves_arrival):
    result = localize(SIMULATION, stepped(MESSAGES, step, moves_arrival=moves_arrival))
    assert (result.pipeline.intake.clock.resets, result.drops) == (0, {})
    assert f'clock was stepped by {step:+.2f} s' in result.advice
    assert final_belief(result) == pytest.approx(final_belief(clean), abs=1e-4)
    assert result.estimates[-1].stamp == pytest.approx(clean.estimates[-1].stamp + step, abs=1e-5)


@pytest.mark.parametrize('step', [-1.5, 20.0])
@pytest.mark.parametrize('rig', [{'wheel_topic': '/speed'}, {'route': straight(0j, 0j)}], ids=['speed', 'at_rest'])
def test_a_step_is_told_without_the_odometrys_pose(step, rig):
    simulation = drive(6.0, **rig)
    result = localize(simulation, stepped(simulation.messages(), step))
    assert (result.pipeline.intake.clock.resets, result.pipeline.intake.clock.steps) == (0, 1)
    assert final_belief(result) == pytest.approx(final_belief(localize(simulation)), abs=1e-4)


def test_a_scan_that_is_on_its_way_during_a_step_keeps_its_place(clean):
    result = localize(SIMULATION, delayed(stepped(MESSAGES, -1.5), '/scan', 0.3))
    assert result.drops == {}
    assert final_belief(result) == pytest.approx(final_belief(clean), abs=1e-4)


@pytest.mark.parametrize('step', [-2.9, -0.3, 0.3])
def test_a_node_knows_of_a_step_from_its_own_clock(clean, step):
    pipeline, offset = localizer_for(SIMULATION, [].append), [100.0]
    pipeline.intake.clock.watch_system_clock(lambda: offset[0])
    messages = stepped(MESSAGES, step)
    feed(pipeline.intake, [one for one in messages if one.arrival < EPOCH + 3])
    offset[0] += step
    feed(pipeline.intake, [one for one in messages if one.arrival >= EPOCH + 3])
    assert (pipeline.intake.clock.resets, pipeline.intake.clock.last_step) == (0, pytest.approx(step))
    assert pipeline.localizer.estimate().belief == pytest.approx(final_belief(clean), abs=1e-5)


def test_a_step_of_a_clock_that_does_not_stamp_is_forgotten():
    pipeline, offset = localizer_for(SIMULATION, [].append), [0.0]
    pipeline.intake.clock.watch_system_clock(lambda: offset[0])
    offset[0] = 0.3
    feed(pipeline.intake, without(MESSAGES, '/scan', 4.0, 4.3))
    assert pipeline.intake.clock.steps == 0


def test_one_stamp_that_runs_a_little_ahead_is_no_step():
    result = localize(SIMULATION, edited(MESSAGES, '/odom', lambda message: restamp(message, 0.8), 2.99, 3.01))
    assert (result.pipeline.intake.clock.steps, result.drops) == (0, {})
    assert result.between(4.0).rmse < 0.03


def test_a_bag_with_a_step_in_it_loops_like_any_other():
    once = localize(SIMULATION, stepped(MESSAGES, 40.0))
    twice = localize(SIMULATION, looped(stepped(MESSAGES, 40.0)))
    assert twice.pipeline.intake.clock.resets == 1
    ours, theirs = ([one.stamp for one in result.estimates[-len(once.estimates) :]] for result in (twice, once))
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_a_bag_that_is_wound_back_is_no_step():
    again = [one._replace(arrival=one.arrival + 4) for one in MESSAGES if one.arrival > EPOCH + 2]
    clock = localize(SIMULATION, [*MESSAGES, *again]).pipeline.intake.clock
    assert (clock.resets, clock.steps) == (1, 0)


def test_a_gap_in_mid_drive_is_no_step():
    result = localize(SIMULATION, [one for one in MESSAGES if not 2.5 < one.arrival - EPOCH < 4])
    assert 'clock' not in result.advice
    assert result.between(5.0).rmse < 0.03


def test_the_tracker_keeps_its_tracks_through_a_step():
    (pipeline, reports), (_, plain) = track(stepped(TRAFFIC, -1.5)), track(TRAFFIC)
    assert 'clock was stepped' in advice_of(pipeline.intake)
    assert reports[-1].tracks['id'].tolist() == plain[-1].tracks['id'].tolist()
    assert reports[-1].stamp == pytest.approx(plain[-1].stamp - 1.5, abs=1e-5)


@pytest.mark.parametrize('topic', ['/odom', '/imu/data', '/scan'])
@pytest.mark.parametrize('stamp', [0.0, EPOCH + 3600])
@pytest.mark.parametrize('at', [0.0, 3.0])
def test_one_wild_stamp_is_dropped_without_a_reset(topic, stamp, at):
    result = localize(
        SIMULATION, edited(MESSAGES, topic, lambda message: restamp(message, to=stamp), at - 0.001, at + 0.01)
    )
    assert result.drops == {(topic[1:], 'bad_stamp'): 1}
    assert result.pipeline.intake.clock.resets == 0
    assert result.rmse < 0.03


def test_the_tracker_drops_a_wild_stamp_too():
    pipeline, reports = track(edited(TRAFFIC, '/object_detections', lambda message: restamp(message, 3600), 2.95, 3.05))
    assert drops_of(pipeline.intake) == {('object_detections', 'bad_stamp'): 1}
    assert max(report.stamp for report in reports) < EPOCH + 5


def test_a_pause_of_all_inputs_is_no_reset():
    standing = drive(12.0, route=straight(0j, 0j))
    result = localize(standing, [one for one in standing.messages() if not 3 < one.arrival - EPOCH < 9])
    assert (result.pipeline.intake.clock.resets, result.pipeline.intake.clock.steps, result.drops) == (0, 0, {})
    assert result.between(10.0).statuses == {'tracking'}


@pytest.mark.parametrize(('topic', 'role'), [('/scan', 'lidar'), ('/imu/data', 'imu'), ('/odom', 'odom')])
def test_a_driver_that_always_stamps_zero_is_named_and_arrival_time_mends_it(topic, role):
    messages = edited(MESSAGES, topic, lambda message: restamp(message, to=0.0))
    assert f'{role}.use_arrival_time' in localize(SIMULATION, messages).advice
    assert localize(SIMULATION, messages, {f'{role}.use_arrival_time': True}).between(1.0).rmse < 0.03


@pytest.mark.parametrize(('topic', 'role'), [('/scan', 'lidar'), ('/imu/data', 'imu')])
def test_a_driver_on_its_own_clock_is_told_the_offset_that_mends_it(topic, role):
    messages = edited(MESSAGES, topic, lambda message: restamp(message, 500 - EPOCH))
    result = localize(SIMULATION, messages)
    offset = float(result.advice.split(f'{role}.time_offset to ')[1].split(',')[0])
    assert offset == pytest.approx(EPOCH - 500, abs=0.1)
    assert result.pipeline.intake.clock.resets == 0
    assert localize(SIMULATION, messages, {f'{role}.time_offset': EPOCH - 500}).rmse < 0.03


def test_a_radar_on_its_own_clock_is_named():
    pipeline, _ = track(edited(TRAFFIC, '/radar', lambda message: restamp(message, 500 - EPOCH)))
    assert 'radar.time_offset' in advice_of(pipeline.intake)


def test_a_simulation_may_start_at_zero():
    result = localize(drive(3.0, epoch=0.0))
    assert (result.estimates[0].stamp, result.drops) == (0.0, {})
    assert result.rmse < 0.03


def test_estimates_keep_to_the_frequency_and_end_at_the_last_input():
    stamps = [one.stamp for one in localize(SIMULATION, MESSAGES, {'frequency': 7}).estimates]
    assert len(stamps) == pytest.approx(7 * 6, abs=1)
    assert stamps[-1] == pytest.approx(MESSAGES[-1].arrival, abs=1e-6)


def test_the_sweep_of_a_turning_vehicle_is_deskewed():
    def forget(scan):
        scan.time_increment = 0.0

    simulation = drive(5.0, route=circle(0j, 3.0, 3.0), sweep_time=0.1)
    assert localize(simulation).between(1.0).rmse < 0.03
    assert localize(simulation, edited(simulation.messages(), '/scan', forget)).between(1.0).rmse > 0.06


def test_late_frames_give_the_tracker_the_same_tracks_under_stable_ids():
    (_, prompt), (_, late) = track(TRAFFIC), track(delayed(TRAFFIC, '/object_detections', 0.25))
    last_frame = [[report for report in reports if report.sensor == 0][-1] for reports in (prompt, late)]
    np.testing.assert_allclose(*(np.sort_complex(places(report.tracks)) for report in last_frame), atol=0.02)
    assert max(report.tracks['id'].max(initial=0) for report in late) <= last_frame[0].tracks['id'].max() + 1


def test_the_tracker_drops_frames_while_the_odometry_is_silent():
    pipeline, reports = track(without(TRAFFIC, '/odom', 2.0, 4.0))
    assert drops_of(pipeline.intake)['object_detections', 'no_odometry'] > 10
    assert len(reports[-1].tracks) > 3
