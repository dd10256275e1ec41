"""Vehicles that move sideways, and sources of the motion that are at odds with each other."""

import cmath
import dataclasses
import math

import numpy as np
import pytest
from support import EPOCH, advice_of, decoded, drive, edited, inserted, localize, places, track, velocities, without

from ekf_localizer.simulation.world import Route, figure_of_eight
from ekf_localizer.simulation.yard import POLES
from ekf_localizer.wire import decode, encode
from ekf_localizer.wire.decode import Transform

SIMULATION = drive(12.0, lidar_topic='/landmark_detections')
MESSAGES = list(SIMULATION.messages())
TO_AND_FRO = Route(lambda s: complex(s, 0.02 * s * s), lambda t: 4 * math.sin(0.6 * t))


def yaw_of(odometry):
    return 2 * math.atan2(odometry.pose.pose.orientation.z, odometry.pose.pose.orientation.w)


def empty(odometry):
    odometry.twist.twist.linear.x = odometry.twist.twist.angular.z = 0.0


def frozen(odometry):
    odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = 0.3, 0.1


def in_odom_frame(odometry):
    linear = odometry.twist.twist.linear
    velocity = linear.x * cmath.exp(1j * yaw_of(odometry))
    linear.x, linear.y = velocity.real, velocity.imag


def in_km_an_hour(odometry):
    odometry.twist.twist.linear.x *= 3.6


def pose_stands(odometry):
    pose = odometry.pose.pose
    pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w = 1.0, 2.0, 0.0, 1.0


def pose_in_feet(odometry):
    odometry.pose.pose.position.x *= 3.28
    odometry.pose.pose.position.y *= 3.28


def test_a_sound_drive_names_no_source():
    assert 'odometry' not in localize(SIMULATION).advice


@pytest.mark.parametrize(
    ('fault', 'start', 'words'),
    [
        (empty, 0.0, 'twist is empty'),
        (empty, 4.0, 'twist is empty'),
        (frozen, 4.0, 'twist is'),
        (in_odom_frame, 0.0, 'twist is in the odom frame'),
        (in_km_an_hour, 0.0, 'bear out the pose'),
        (pose_stands, 4.0, "odometry's pose is"),
        (pose_in_feet, 0.0, 'bear out the twist'),
    ],
)
def test_the_twist_or_the_pose_at_fault_is_named_and_the_other_is_used(fault, start, words):
    result = localize(SIMULATION, edited(MESSAGES, '/odom', fault, start))
    assert words in result.advice
    assert result.between(9).errors.max() < 0.15
    assert result.between(9).statuses == {'tracking'}


def test_an_unsigned_speed_takes_its_sign_from_the_pose():
    def unsigned(odometry):
        odometry.twist.twist.linear.x = abs(odometry.twist.twist.linear.x)

    simulation = drive(14.0, route=TO_AND_FRO, lidar_topic='/landmark_detections')
    result = localize(simulation, edited(simulation.messages(), '/odom', unsigned))
    assert 'twist' in result.advice
    assert result.between(9).errors.max() < 0.15


def test_a_pose_that_is_corrected_now_and_then_is_no_fault():
    def corrected(odometry):
        odometry.pose.pose.position.x += 0.8 * (odometry.header.stamp.sec % 2)

    result = localize(SIMULATION, edited(MESSAGES, '/odom', corrected))
    assert 'odometry' not in result.advice
    assert result.rmse < 0.05


@pytest.mark.parametrize(('change', 'words'), [(lambda _: 0.2, 'frozen'), (lambda rate: -rate, 'disagree in sign')])
def test_a_gyro_at_fault_gives_way_to_the_wheels(change, words):
    def spoil(imu):
        imu.angular_velocity.z = change(imu.angular_velocity.z)
        imu.angular_velocity.x = imu.angular_velocity.y = 0.0

    simulation = drive(16.0, route=figure_of_eight(28.0, 12.0, lap_time=24.0), lidar_topic='/landmark_detections')
    result = localize(simulation, edited(simulation.messages(), '/imu/data', spoil, 0.0 if 'sign' in words else 3.0))
    assert words in result.advice
    assert result.between(11).errors.max() < 0.15


def test_a_simulators_noiseless_gyro_is_not_frozen():
    simulation = drive(8.0, route=Route(lambda s: 6 * cmath.exp(1j * s / 6)), gyro_std=0.0, speed_std=0.0)
    skidding = edited(simulation.messages(), '/odom', lambda odometry: setattr(odometry.twist.twist.angular, 'z', 0.25))
    assert 'frozen' not in localize(simulation).advice + localize(simulation, skidding).advice


def test_a_twist_that_a_parameter_has_mended_is_no_fault():
    result = localize(SIMULATION, edited(MESSAGES, '/odom', in_km_an_hour), {'motion.speed_scale': 1 / 3.6})
    assert ('odometry' in result.advice, result.rmse < 0.03) == (False, True)


def test_a_pose_that_trembles_at_rest_does_not_make_the_twist_empty():
    def tremble(odometry):
        odometry.pose.pose.position.x += 0.004 * math.sin(odometry.header.stamp.nanosec)

    assert 'odometry' not in localize(SIMULATION, edited(MESSAGES, '/odom', tremble)).advice


def test_a_source_that_has_recovered_is_used_again():
    result = localize(SIMULATION, edited(MESSAGES, '/odom', empty, 4.0, 5.5))
    assert 'twist is empty' in result.advice
    assert result.drops['odom', 'bad_twist'] < 5.5 * 25
    assert not result.pipeline.intake.motion.odometry.twist_fault


def test_a_pose_on_tf_that_is_repeated_between_its_updates():
    poses = [decoded(one).pose for one in MESSAGES if one.topic == '/odom']
    held = iter(poses[index // 3 * 3] for index in range(len(poses)))
    result = localize(
        SIMULATION, on_tf(edited(MESSAGES, '/odom', lambda odometry: setattr(odometry, 'pose', next(held))))
    )
    assert (result.rmse < 0.08, 'gyro' in result.advice) == (True, False)


def test_a_suspension_that_moves_first_is_not_the_odometry():
    links = [
        (
            EPOCH - 1 + t,
            '/tf',
            encode.transforms(EPOCH - 1 + t, [Transform('base_footprint', 'base_link', (0, 0, t), (0, 0, 0, 1))]),
        )
        for t in (0.1, 0.12)
    ]
    intake = localize(SIMULATION, inserted(on_tf(MESSAGES), *links)).pipeline.intake
    assert intake.tf.odometry[1:3] == ('odom', 'base_footprint')


def test_a_base_that_drives_sideways_is_predicted():
    simulation = dataclasses.replace(SIMULATION, route=dataclasses.replace(SIMULATION.route, crab=1.0))
    result = localize(simulation, without(simulation.messages(), '/landmark_detections', 6.0, 8.0))
    assert result.errors.max() < 0.1
    last = result.estimates[-1]
    assert math.atan2(last.sideways, last.speed) == pytest.approx(1.0, abs=0.15)


def test_base_link_ahead_of_the_axle_swings_in_a_turn():
    def of_axle(odometry):
        odometry.child_frame_id = 'axle'

    static = [
        encode.planar_transform('axle', child, pose)
        for child, pose in (('base_link', (1.4, 0, 0)), ('laser', (0.4, 0, 0)), ('imu_link', (0, 0, 0)))
    ]
    messages = inserted(
        edited(without(without(MESSAGES, '/tf_static'), '/landmark_detections', 7.0), '/odom', of_axle),
        (EPOCH - 1, '/tf_static', encode.transforms(0.0, static)),
    )
    start = complex(*SIMULATION.pose_at(0)[:2]) + cmath.rect(1.4, SIMULATION.pose_at(0)[2])
    last = localize(SIMULATION, messages, {'initial_pose.x': start.real, 'initial_pose.y': start.imag}).estimates[-1]
    axle = SIMULATION.route.at(last.stamp - EPOCH)
    assert abs(complex(*last.belief.position) - axle.place - 1.4 * axle.facing) < 0.15


def on_tf(messages, silent_from=-np.inf):
    """The mounts and the odometry's link come on /tf, below a base_footprint. /odom falls silent."""
    mounts = [
        *decode.transforms(messages[0].payload),
        Transform('base_footprint', 'base_link', (0, 0, 0.1), (0, 0, 0, 1)),
    ]
    links = []
    for one in (one for one in messages if one.topic == '/odom'):
        link = encode.planar_transform('odom', 'base_footprint', decode.odometry(one.payload).pose)
        wheel = encode.planar_transform('base_link', 'wheel', (0, 0.2, one.arrival % 3))
        links.append((one.arrival + 1e-3, '/tf', encode.transforms(one.arrival, [*mounts, wheel, link])))
    return inserted(without(without(messages, '/tf_static'), '/odom', silent_from), *links)


@pytest.mark.parametrize('silent_from', [-np.inf, 4.0])
def test_motion_and_mounts_on_tf_are_used(silent_from):
    result = localize(SIMULATION, on_tf(MESSAGES, silent_from))
    assert result.between(7).errors.max() < 0.1
    assert result.between(7).statuses == {'tracking'}


@pytest.mark.parametrize(
    'spoil',
    [
        on_tf,
        lambda messages: edited(messages, '/odom', empty),
        lambda messages: edited(messages, '/odom', in_odom_frame),
    ],
    ids=['on_tf', 'empty', 'in_odom_frame'],
)
def test_posts_stand_for_the_tracker_too(spoil):
    pipeline, reports = track(spoil(list(drive(8.0, lidar_topic='/object_detections').messages())))
    assert pipeline.intake.frame == 'odom'
    assert len(reports[-1].tracks) >= 5
    assert abs(velocities(reports[-1].tracks)).max() < 0.4
    assert ('twist' in advice_of(pipeline.intake)) == (spoil is not on_tf)


def test_detections_in_the_map_frame_are_placed_by_tf():
    simulation = drive(2.0, POLES[:0], lidar_topic='/object_detections')
    seen = next(one for one in MESSAGES if one.topic == '/landmark_detections')
    message = decoded(seen)
    position = message.poses[0].position

    def in_map(detections):
        detections.header.frame_id, detections.poses = 'map', message.poses[:1]

    link = encode.transforms(EPOCH, [encode.planar_transform('map', 'odom', (3.0, 1.0, 0.0))])
    messages = inserted(edited(simulation.messages(), '/object_detections', in_map), (EPOCH - 0.1, '/tf', link))
    assert places(track(messages)[1][-1].tracks) == pytest.approx([complex(position.x - 3, position.y - 1)], abs=0.02)
