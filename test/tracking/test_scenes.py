"""Many objects, from a vehicle that starts at the origin and heads along x."""

import math

import numpy as np
import pytest
from support import (
    EPOCH,
    EXACT_ODOMETRY,
    decoded,
    drive,
    drops_of,
    edited,
    parked,
    places,
    track,
    track_on,
    velocities,
    without,
)

from ekf_localizer.health.tracker import tracker_report
from ekf_localizer.simulation import encounters
from ekf_localizer.simulation.world import Mover, circle, straight
from ekf_localizer.wire import encode
from ekf_localizer.wire.cdr import Writer

TURNING = circle(10j, 10.0, 5.0, -math.pi / 2)
POSTS = [14 + 3j, 18 + 12j, 9 + 22j, 22 - 4j]
RADAR_ONLY = {'lidar_rate': 0, 'radar_rate': 15, **EXACT_ODOMETRY}
DETECTED = {
    'lidar_topic': '/object_detections',
    'field_of_view': math.tau,
    'reach': 60.0,
    'range_std': 0.1,
    **EXACT_ODOMETRY,
}


@pytest.mark.parametrize('model', ['imm', 'ekf_cv', 'ukf_ctrv'])
def test_movers_and_posts_among_clutter_and_misses(model):
    routes = [circle(20 + 10j, 8.0, 4.0), straight(-20 + 25j, 6 - 1j), circle(-12 + 0j, 5.0, -1.4)]
    simulation = drive(
        6.0,
        POSTS,
        [Mover(route) for route in routes],
        route=TURNING,
        clutter=5,
        detection_chance=0.85,
        radar_rate=14,
        **DETECTED,
    )
    pipeline, reports = track(simulation.messages(), {'model': model})
    assert len(reports[-1].tracks) == pipeline.tracker.identities.count == 7
    for route in routes:
        found = np.array([track_on(report, route) for report in reports[-60:]])
        misses = velocities(found) - [route.at(report.stamp - EPOCH).velocity for report in reports[-60:]]
        assert len(set(found['id'].tolist())) == 1
        assert np.median(abs(misses)) < (1.0 if model == 'ekf_cv' else 0.7)  # constant velocity lags in a turn
    assert pipeline.intake.frame == 'odom'


@pytest.mark.parametrize('model', ['imm', 'ukf_ctrv'])
def test_a_track_carries_heading_yaw_rate_and_whether_it_moves(model):
    route = circle(20 + 10j, 10.0, 5.0)
    report = track(
        drive(7.0, POSTS[:1], [Mover(route)], route=straight(0j, 0j), **DETECTED).messages(), {'model': model}
    )[1][-1]
    mover, post = track_on(report, route), track_on(report, straight(POSTS[0], 0j))
    assert abs(np.exp(1j * mover['heading']) - route.at(report.stamp - EPOCH).facing) < 0.15
    assert mover['yaw_rate'] == pytest.approx(0.5, abs=0.2)
    assert (mover['moving'], post['moving']) == (1, 0)


def test_posts_stand_still_for_an_offset_radar_on_a_turning_vehicle():
    _, reports = track(drive(3.0, POSTS, route=TURNING, radar_mount=(2.5, -0.8, 0.4), **RADAR_ONLY).messages())
    speeds = np.concatenate([abs(velocities(report.tracks)) for report in reports[15:]])
    assert len(speeds) > 40
    assert np.percentile(speeds, 90) < 0.3


def test_radar_alone_gives_one_track_a_car_at_highway_speed():
    routes = [straight(40 + 0j, 33 + 0j), straight(25 + 3.6j, 31 + 0j), straight(170 - 5j, -30 + 0j)]
    simulation = drive(2.5, [], [Mover(route, 1.8, 4.4) for route in routes], route=straight(0j, 30 + 0j), **RADAR_ONLY)
    report = track(simulation.messages())[1][-1]
    assert len(report.tracks) == 3
    assert all(abs(velocities(track_on(report, route)) - route.at(0).velocity) < 1.5 for route in routes)


def radar_variant(rename='velocity', sign=1):
    def edit(cloud):
        cloud.fields[3].name = rename
        cloud.data = (cloud.data.view('<f4').reshape(-1, 4) * np.float32([1, 1, 1, sign])).ravel().view(np.uint8)

    return edited(
        drive(3.0, [*POSTS, 30 + 9j, 28 + 0j], route=straight(0j, 3 + 0j), **RADAR_ONLY).messages(), '/radar', edit
    )


@pytest.mark.parametrize('name', ['Velocity', 'v', 'radial_speed', 'range_rate', 'doppler_velocity', 'v_r', 'vrad'])
def test_the_doppler_field_is_found_unaided(name):
    assert track(radar_variant(name))[1][-1].tracks.tolist() == track(radar_variant())[1][-1].tracks.tolist()


def test_an_unknown_doppler_field_is_named_and_can_be_set():
    assert ('radar', 'no_doppler') in drops_of(track(radar_variant('rate'))[0].intake)
    assert len(track(radar_variant('rate'), {'radar.doppler_field': 'rate'})[1][-1].tracks) >= 4


def test_a_flipped_doppler_is_noticed_and_can_be_flipped_back():
    assert 'radar.flip_doppler' in tracker_report(track(radar_variant(sign=-1))[0]).message
    pipeline, reports = track(radar_variant(sign=-1), {'radar.flip_doppler': True})
    assert reports[-1].tracks.tolist() == track(radar_variant())[1][-1].tracks.tolist()
    assert 'flip_doppler' not in tracker_report(pipeline).message


def test_a_radar_scan_gives_the_same_tracks_as_a_cloud():
    def as_radar_scan(message):
        x, y, _, rate = decoded(message).data.view('<f4').reshape(-1, 4).T
        returns = np.column_stack([np.hypot(x, y), np.arctan2(y, x), 0 * x, rate, 0 * x]).astype('<f4')
        return message._replace(
            topic='/radar_scan', payload=Writer().header(message.arrival, 'radar').blob(returns.tobytes(), 20).done()
        )

    clouds = radar_variant()
    scans = [as_radar_scan(one) if one.topic == '/radar' else one for one in clouds]
    np.testing.assert_allclose(*(places(track(messages)[1][-1].tracks) for messages in (clouds, scans)), atol=1e-3)


@pytest.mark.parametrize('topic', ['/scan', '/points'])
def test_walls_and_half_hidden_cars_stand_while_a_walker_and_a_car_move(topic):
    walker, car = straight(22 + 7j, -1.3j), straight(12 + 0j, 6 + 0j)
    movers = [Mover(walker), Mover(car, 1.8, 4.4), *(parked(complex(x, -5)) for x in (8, 15, 22, 29))]
    posts, walls = [complex(x, -2.5) for x in range(4, 40, 5)], [(-10 + 9j, 60 + 9j), (-10 - 8j, 60 - 8j)]
    simulation = drive(
        4.0,
        posts,
        movers,
        walls,
        straight(0j, 4 + 0j),
        lidar_topic=topic,
        beams=1081,
        rings=9,
        reach=40.0,
        **EXACT_ODOMETRY,
    )
    reports = track(simulation.messages())[1]
    for report in reports[20:]:
        assert np.count_nonzero(abs(velocities(report.tracks)) > 0.5) == 2
    for route in (walker, car):
        assert abs(velocities(track_on(reports[-1], route)) - route.at(0).velocity) < 0.4


def test_a_part_of_the_vehicle_is_no_object():
    mirror = Mover(straight(0.5 + 0.8j, 3 + 0j), width=0.15)
    assert (
        len(track(drive(3.0, [], [mirror], route=straight(0j, 3 + 0j), **EXACT_ODOMETRY).messages())[1][-1].tracks) == 0
    )


@pytest.mark.parametrize(('shift', 'turn'), [(3 - 2j, 0.8), (0.2 + 0j, 0.0), (0j, 0.02), (5e5 + 5.7e6j, 0.0)])
def test_a_jump_in_the_pose_moves_the_tracks_but_gives_them_no_velocity(shift, turn):
    def jump(message):
        pose = message.pose.pose
        place = complex(pose.position.x, pose.position.y) * np.exp(1j * turn) + shift
        half = np.arctan2(pose.orientation.z, pose.orientation.w) + turn / 2
        pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w = (
            place.real,
            place.imag,
            np.sin(half),
            np.cos(half),
        )

    messages = list(drive(4.0, POSTS, route=TURNING, **DETECTED).messages())
    (_, steady), (pipeline, jumped) = track(messages), track(edited(messages, '/odom', jump, start=2.01))
    assert pipeline.tracker.identities.count == len(POSTS)
    for before, after in zip(steady, jumped):
        np.testing.assert_allclose(abs(velocities(after.tracks)), abs(velocities(before.tracks)), atol=0.01)
    np.testing.assert_allclose(
        places(jumped[-1].tracks), places(steady[-1].tracks) * np.exp(1j * turn) + shift, atol=0.01
    )


def test_odometry_without_a_twist_still_takes_the_motion_out():
    def forget(message):
        message.twist.twist.linear.x = message.twist.twist.angular.z = 0.0

    tracks = track(edited(drive(3.0, POSTS, route=TURNING, **DETECTED).messages(), '/odom', forget))[1][-1].tracks
    np.testing.assert_allclose(np.sort_complex(places(tracks)), np.sort_complex(POSTS), atol=0.25)


@pytest.mark.parametrize('has_tf', [True, False])
def test_without_odometry_the_tracks_are_in_the_sensors_frame(has_tf):
    messages = without(
        drive(3.0, POSTS, route=straight(0j, 0j), lidar_mount=(1.0, 2.0, 0.5), **DETECTED).messages(), '/odom'
    )
    pipeline, reports = track(messages if has_tf else without(messages, '/tf_static'))
    assert pipeline.intake.frame == 'laser'
    expected = (np.array(POSTS) - (1 + 2j)) * np.exp(-0.5j)
    np.testing.assert_allclose(np.sort_complex(places(reports[-1].tracks)), np.sort_complex(expected), atol=0.2)
    assert track(messages, {'require_odometry': True})[1] == []


def test_a_track_is_tentative_then_confirmed_then_coasts_then_ends():
    def hide(message):
        message.poses = []

    messages = edited(
        drive(4.0, POSTS[:1], route=straight(0j, 0j), **DETECTED).messages(), '/object_detections', hide, start=0.95
    )
    states = [report.tracks['coasting'].tolist() for report in track(messages)[1]]
    assert states == [[]] * 2 + [[0]] * 8 + [[1]] * 4 + [[]] * 26


def test_an_empty_radar_cloud_is_a_frame():
    messages = list(drive(2.0, POSTS, route=TURNING, **DETECTED).messages())
    empty = messages[-1]._replace(
        topic='/radar',
        payload=encode.point_cloud(EPOCH + 2, 'radar', np.zeros(0, [('x', '<f4'), ('y', '<f4'), ('v', '<f4')])),
    )
    assert len(track([*messages, empty])[1][-1].tracks) == len(POSTS)


@pytest.mark.parametrize('seed', range(3))
def test_the_weak_points_of_real_detections(seed):
    assert encounters.ids_through_close_pass(seed, gap=1.0) == [1, 1]
    assert encounters.ids_through_hiding(seed, seconds=1.0) == 1
    assert encounters.delay_of_fast_arrival(seed, 'lidar') < 0.7
    assert encounters.delay_of_fast_arrival(seed, 'radar') < 1.0
