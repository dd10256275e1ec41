"""Finding the pose, losing it, and saying which."""

import dataclasses

import numpy as np
import pytest
from support import EPOCH, GRID, claims_are_true, detections_drive, drive, edited, inserted, localize, restamp, without

from ekf_localizer.localization.pose_filter import belief_at
from ekf_localizer.simulation.driving import feed, localizer_for, map_of
from ekf_localizer.simulation.world import Mover, Route, circle, figure_of_eight, scattered_poles, straight
from ekf_localizer.simulation.yard import POLES
from ekf_localizer.wire import encode

WRONG_START = {'initial_pose.x': 5.0, 'initial_pose.y': -3.0, 'initial_pose.yaw': 2.0}


def carried_off(simulation, at, skip):
    """The drive with `skip` seconds cut out, and the messages that a vehicle would get from that."""
    messages = [one for one in simulation.messages() if not at <= one.arrival - EPOCH < at + skip]
    for topic in {one.topic for one in messages} - {'/tf_static'}:
        messages = edited(messages, topic, lambda message: restamp(message, -skip), start=at)
    route = simulation.route
    return dataclasses.replace(
        simulation, route=Route(route.curve, lambda t: route.progress(t + skip * (t >= at - 1e-6)))
    ), messages


@pytest.mark.parametrize('seed', range(4))
def test_a_cold_start_among_false_detections(seed):
    route = figure_of_eight(28.0, 12.0, 40.0, phase=1.5 * seed)
    result = localize(detections_drive(5.0, route=route, clutter=4, seed=seed, gyro_bias=0.02), knows_start=False)
    assert result.between(2.0).statuses == {'tracking'}
    assert claims_are_true(result)


def test_landmarks_are_gathered_where_a_scan_shows_only_one_or_two():
    simulation = detections_drive(20.0, reach=6.5, field_of_view=np.pi)
    result = localize(simulation, knows_start=False)
    assert result.pipeline.localizer.statistics.detections < 1.5 * 200
    assert 'tracking' in result.statuses
    assert claims_are_true(result)


def test_a_cold_start_on_ten_thousand_landmarks():
    near = scattered_poles(1, 40, 50.0, 30.0)
    far = np.random.default_rng(0).uniform(-300, 300, (10_000, 2)) @ [1, 1j]
    result = localize(
        detections_drive(6.0, poles=near, reach=12.0), knows_start=False, landmarks=map_of([*far[abs(far) > 35], *near])
    )
    assert result.estimates[-1].status == 'tracking'
    assert claims_are_true(result)


def test_a_grid_is_ambiguous_until_a_pose_is_given():
    simulation = detections_drive(8.0, poles=GRID, reach=10.0)
    waiting = localize(simulation, knows_start=False)
    assert waiting.estimates == []
    assert 'ambiguous' in waiting.advice
    hint = encode.pose(0.0, 'map', belief_at(np.add(simulation.pose_at(4.0), (0.4, -0.3, 0.05)), 0.5, 0.26))
    settled = localize(
        simulation, inserted(simulation.messages(), (EPOCH + 4, '/initialpose', hint)), knows_start=False
    )
    assert settled.between(5.0).statuses == {'tracking'}
    assert claims_are_true(settled)


def test_the_map_of_another_site_gives_no_claim():
    result = localize(detections_drive(15.0), knows_start=False, landmarks=map_of(scattered_poles(5, 14, 36.0, 20.0)))
    assert 'tracking' not in result.statuses


def test_it_recovers_from_a_kidnapping():
    result = localize(*carried_off(detections_drive(22.0), at=6.0, skip=11.0))
    assert claims_are_true(result.between(6.05))
    assert result.between(8.0).statuses == {'tracking'}


def test_kidnapped_on_a_grid_it_says_lost_and_claims_nothing():
    result = localize(*carried_off(detections_drive(40.0, poles=GRID, reach=10.0), at=6.0, skip=11.0))
    assert 'tracking' not in result.between(6.05).statuses
    assert result.estimates[-1].status == 'lost'
    assert result.estimates[-1].belief.var_x > 50


def test_spinning_wheels_do_not_carry_the_pose_off():
    def spin(message):
        message.twist.twist.linear.x += 2.5

    simulation = detections_drive(12.0)
    result = localize(simulation, edited(simulation.messages(), '/odom', spin, 5.0, 7.0))
    assert result.errors.max() < 0.3  # of the 5 m that the wheels claim
    assert result.between(9.0).errors.max() < 0.1


@pytest.mark.parametrize('seed', range(3))
def test_a_large_grid_of_which_the_search_lists_only_a_part_gives_no_claim(seed):
    poles = [complex(x, y) for x in np.arange(-25, 25, 4.7) for y in np.arange(-15, 15, 5.8)]
    route = figure_of_eight(36.0, 18.0, 70.0, phase=2.0 * seed)
    result = localize(detections_drive(15.0, poles=poles, route=route, reach=14.0, seed=seed), knows_start=False)
    assert 'tracking' not in result.statuses


@pytest.mark.parametrize('at', [0.6, 2.0, 2.73, 3.41])
def test_on_a_new_map_in_another_frame_the_pose_is_found_again(at):
    simulation, estimates = detections_drive(at + 3, latency=0.03), []
    pipeline, messages = localizer_for(simulation, estimates.append, knows_start=False), list(simulation.messages())
    feed(pipeline.intake, [one for one in messages if one.arrival < EPOCH + at])
    estimates.clear()
    pipeline.localizer.change_map(map_of(np.add(POLES, 100)))
    feed(pipeline.intake, [one for one in messages if one.arrival >= EPOCH + at])
    assert estimates[-1].status == 'tracking'
    assert all(one.belief.x > 70 for one in estimates if one.status == 'tracking')


def test_a_wrong_pose_that_is_given_at_rest_is_refuted():
    simulation = detections_drive(6.0, route=straight(0j, 0j))
    hint = encode.pose(0.0, 'map', belief_at((4.0, 1.0, 0.5), 0.1, 0.05))
    result = localize(simulation, inserted(simulation.messages(), (EPOCH + 2.05, '/initialpose', hint)))
    assert result.pipeline.localizer.relocations == 1
    assert result.between(4.5).errors.max() < 0.1


def test_it_recovers_from_a_wrong_initial_pose():
    result = localize(detections_drive(4.0), values=WRONG_START)
    assert claims_are_true(result)
    assert result.between(2.0).statuses == {'tracking'}


def test_without_relocalize_it_keeps_a_wrong_pose_but_does_not_claim_it():
    result = localize(detections_drive(4.0), values={**WRONG_START, 'relocalize': False})
    assert 'tracking' not in result.statuses
    assert result.estimates[-1].status == 'lost'
    assert result.errors.min() > 1


def test_a_blind_spell_is_dead_reckoning_with_an_honest_covariance():
    simulation = detections_drive(16.0, gyro_bias=0.01)
    result = localize(simulation, without(simulation.messages(), '/landmark_detections', 4.0, 13.0))
    blind = result.between(5.1, 13.0)
    spreads = np.array([np.sqrt(one.belief.position_variance) for one in blind.estimates])
    assert blind.statuses == {'dead_reckoning'}
    assert spreads[-1] > 3 * spreads[0]
    assert (blind.errors < 2.5 * spreads).all()
    assert result.between(14.0).statuses == {'tracking'}


@pytest.mark.parametrize('reach', [18.0, 5.0])
def test_people_in_vests_trigger_no_recovery(reach):
    vests = [
        Mover(straight(2 + 1j, 1e-9 + 0j)),
        Mover(straight(-2 + 2j, 1.2 + 0.2j)),
        Mover(straight(3 - 2j, 0.4 + 0.9j)),
    ]
    result = localize(detections_drive(12.0, movers=vests, reach=reach))
    assert result.pipeline.localizer.relocations == 0
    assert 'lost' not in result.statuses
    assert result.errors.max() < 0.2


@pytest.mark.parametrize(
    'poles', [[POLES[5] + 0.8, *POLES[:5], *POLES[6:]], [*POLES[:5], *POLES[6:]]], ids=['moved', 'removed']
)
def test_a_landmark_that_keeps_disagreeing_is_named(poles):
    result = localize(detections_drive(45.0, poles=poles), landmarks=map_of(POLES))
    assert result.pipeline.localizer.missing_landmarks == ['6']
    assert 'where the map has them: 6.' in result.advice
    assert result.rmse < 0.05


def test_unmapped_things_that_stand_are_no_reason_to_be_lost():
    result = localize(detections_drive(20.0), landmarks=map_of(POLES[::3]))
    assert 'lost' not in result.statuses
    assert result.estimates[-1].status == 'tracking'
    assert result.errors.max() < 0.2


def test_a_wrong_start_is_not_published_with_a_small_covariance():
    result = localize(detections_drive(4.0), values=WRONG_START).between(0.5)
    assert all(error**2 < 25 * one.belief.position_variance for error, one in zip(result.errors, result.estimates))


def test_a_sound_drive_keeps_one_hypothesis():
    simulation, counts = detections_drive(20.0, clutter=1), []
    pipeline = localizer_for(simulation, lambda _: counts.append(len(pipeline.localizer.state.bank.hypotheses)))
    feed(pipeline.intake, simulation.messages())
    assert np.mean(np.equal(counts, 1)) > 0.95
    assert pipeline.localizer.relocations == 0


def test_odometry_that_is_far_worse_than_its_parameters_is_learnt():
    simulation = detections_drive(30.0, speed_scale=1.2, gyro_scale=0.85, reach=9.0)
    result = localize(simulation, values={'motion.position_drift': 0.001, 'motion.yaw_drift': 0.001})
    assert result.between(10.0).errors.max() < 0.3


@pytest.mark.parametrize('is_hidden', [True, False])
def test_a_landmark_is_missing_only_where_the_scan_saw_through_its_place(is_hidden):
    unseen = 3 + 13j
    box = [unseen + 0.5 * 1j**corner for corner in range(5)]
    simulation = drive(24.0, walls=list(zip(box, box[1:])) * is_hidden, route=circle(3 + 4j, 1.0, 0.8))
    missing = localize(simulation, landmarks=map_of([*POLES, unseen])).pipeline.localizer.missing_landmarks
    assert missing == ([] if is_hidden else ['13'])


@pytest.mark.parametrize('rest', [0.0, 6.0], ids=['driving', 'at_rest'])
def test_the_gyro_bias_is_learnt(rest):
    simulation = detections_drive(
        5.0 if rest else 40.0, route=figure_of_eight(28.0, 12.0, 40.0, rest), gyro_bias=-0.017
    )
    messages = without(simulation.messages(), '/landmark_detections') if rest else None
    assert localize(simulation, messages).pipeline.localizer.gyro_bias == pytest.approx(-0.017, abs=0.002)


def test_a_turn_on_the_spot_is_not_taken_for_bias():
    def turn(message):
        message.angular_velocity.z += 0.4

    simulation = detections_drive(5.0, route=straight(0j, 0j), wheel_topic='/speed', lidar_rate=0)
    result = localize(simulation, edited(simulation.messages(), '/imu/data', turn))
    assert result.estimates[-1].belief.yaw == pytest.approx(2.0, abs=0.05)


def test_a_map_in_utm_coordinates_is_as_accurate():
    simulation, shift = detections_drive(6.0), 5e5 + 5.7e6j
    plain = localize(simulation, knows_start=False)
    far = localize(simulation, knows_start=False, landmarks=map_of(np.add(POLES, shift)))
    assert (
        abs(complex(*far.estimates[-1].belief.position) - shift - complex(*plain.estimates[-1].belief.position)) < 1e-6
    )
