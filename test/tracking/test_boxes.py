"""Vehicles and people as LiDARs see them: one track each, with a box and a velocity that the view does not bend."""

import math

import numpy as np
import pytest
from support import EPOCH, EXACT_ODOMETRY, drive, parked, places, track, track_on, velocities

from ekf_localizer.simulation.world import Mover, circle, straight

ON_A_CAR = {
    'lidar_topic': '/points',
    'field_of_view': math.tau,
    'beams': 900,
    'rings': 32,
    'elevations': (math.radians(-25), math.radians(8)),
    'lidar_height': 1.8,
    'reach': 70.0,
    **EXACT_ODOMETRY,
}
AT_THE_SHINS = {'beams': 1081, 'range_std': 0.01, **EXACT_ODOMETRY}


def reports_of(seconds, movers, speed, rig=ON_A_CAR, poles=(), walls=()):
    return track(drive(seconds, poles, movers, walls, straight(0j, speed + 0j), **rig).messages())[1]


def velocity_errors(reports, route):
    return np.array([abs(velocities(track_on(one, route)) - route.at(one.stamp - EPOCH).velocity) for one in reports])


@pytest.mark.parametrize(
    ('length', 'width', 'height'), [(4.4, 1.8, 1.5), (18.0, 2.5, 3.8), (1.8, 0.5, 1.7)], ids=['car', 'lorry', 'cyclist']
)
def test_what_overtakes_is_one_track_whose_box_is_remembered(length, width, height):
    route = straight(-12 - length / 2 + 3.8j, 20 + 0j)
    reports = reports_of((26 + length) / 8, [Mover(route, width, length, height=height)], 12)
    assert [len(report.tracks) for report in reports[3:]] == [1] * (len(reports) - 3)
    assert len({report.tracks['id'][0] for report in reports[3:]}) == 1
    assert all(report.tracks['moving'][0] for report in reports[10:])
    assert velocity_errors(reports[10:], route).max() < 1.2
    (last,) = reports[-1].tracks
    assert last['length'] == pytest.approx(length, rel=0.2)
    assert last['width'] == pytest.approx(width, abs=0.3)
    assert last['height'] == pytest.approx(height, abs=0.45)
    assert abs(last['yaw']) < 0.1
    assert abs(places(last) - route.at(reports[-1].stamp - EPOCH).place) < 0.3 + 0.08 * length


def test_a_box_lies_along_a_car_that_stands_askew():
    askew = Mover(straight(12 + 6j, 1e-9 * np.exp(0.6j)), 1.8, 4.4, height=1.5)
    (found,) = reports_of(3.0, [askew], 6)[-1].tracks
    assert math.sin(found['yaw'] - 0.6) == pytest.approx(0, abs=0.07)
    assert (found['length'], found['width']) == pytest.approx((4.4, 1.8), abs=0.35)


def test_parked_cars_do_not_creep_as_we_pass():
    spots = [complex(x, y) for x in (12, 18, 24, 30) for y in (-3.5, 4.5)]
    reports = reports_of(4.5, [parked(spot) for spot in spots], 9)
    assert not any(report.tracks['moving'].any() for report in reports)
    for spot in spots[:4]:
        passed = [track_on(report, straight(spot, 0j)) for report in reports[25:35]]
        assert max(abs(places(one) - spot) for one in passed) < 0.6


def test_a_car_moves_though_it_drives_where_the_one_before_it_just_was():
    routes = [straight(complex(x, 5), 10 + 0j) for x in (-10, -22, -34, -46)]
    reports = reports_of(5.0, [Mover(route, 1.8, 4.4, height=1.5) for route in routes], 0)
    for route in routes[1:3]:
        abeam = [report for report in reports[8:] if abs(route.at(report.stamp - EPOCH).place.real) < 14]
        assert all(track_on(report, route)['moving'] for report in abeam)
        assert velocity_errors(abeam, route).max() < 1.0


def test_a_car_that_stops_stands():
    class Braking:
        def at(self, t):
            slowing = min(max(t - 1, 0), 2)
            return straight(8 + 6 * min(t, 1) + 6 * slowing - 1.5 * slowing**2 + 4j, 1e-9 + 0j).at(0)

    reports = reports_of(4.5, [Mover(Braking(), 1.8, 4.4, height=1.5)], 0)
    assert (reports[12].tracks['moving'].tolist(), reports[-1].tracks['moving'].tolist()) == ([1], [0])
    assert reports[12].tracks['id'] == reports[-1].tracks['id']


def test_radar_and_lidar_share_one_track_at_motorway_speed():
    routes = [straight(25 + 0j, 32 + 0j), straight(14 + 3.6j, 27 + 0j)]
    rig = {**ON_A_CAR, 'radar_rate': 15}
    reports = reports_of(2.5, [Mover(route, 1.8, 4.4, height=1.5) for route in routes], 30, rig)
    assert {len(report.tracks) for report in reports[20:]} == {2}
    assert all(velocity_errors(reports[20:], route).max() < 1.2 for route in routes)


@pytest.mark.parametrize('speed', [0.0, 0.8])
def test_two_legs_are_one_person_and_two_people_side_by_side_are_two(speed):
    routes = [straight(7 + 1.0j, -1.2 + 0j), straight(7.1 + 1.75j, -1.2 + 0j), straight(5 - 4j, 1.1j * np.exp(-0.9j))]
    reports = reports_of(3.0, [Mover(route, has_legs=True) for route in routes], speed, AT_THE_SHINS)
    assert {len(report.tracks) for report in reports[8:]} == {3}
    for route in routes:
        found = [track_on(report, route) for report in reports[12:]]
        assert len({one['id'] for one in found}) == 1
        assert all(one['moving'] for one in found)
        assert np.median(velocity_errors(reports[12:], route)) < 0.4


def test_walls_that_fade_at_the_end_of_the_reach_do_not_travel_along():
    walls = [(-20 + 1.2j, 80 + 1.2j), (-20 - 1.0j, 80 - 1.0j)]
    reports = reports_of(6.0, [], 1.2, {**AT_THE_SHINS, 'reach': 6.0}, [3 + 0.8j], walls)
    assert len(reports[10].tracks)
    assert not any(report.tracks['moving'].any() for report in reports)


def test_a_hidden_track_lasts_longer_than_one_that_should_have_been_seen():
    def frames_of_coasting(screens):
        class Vanishing:
            def at(self, t):
                return straight(12 - 7j, 6j).at(t if screens or t < 1.0 else 1e3)

        poles, rig = [20 * np.exp(0.05j * k) for k in range(-20, 20)], {**AT_THE_SHINS, 'reach': 21.0}
        reports = reports_of(1.6, [Mover(Vanishing())], 0, rig, poles, screens)
        return sum(int(one['coasting']) for report in reports for one in report.tracks if one['moving'])

    assert 1 <= frames_of_coasting([]) < frames_of_coasting([(6 - 0.7j, 6 + 2j)])


def test_a_van_that_is_seen_over_the_car_ahead_moves():
    car, van = straight(9 + 0j, 10 + 0j), straight(24 + 0j, 10 + 0j)
    last = reports_of(2.0, [Mover(car, 1.8, 4.4, height=1.3), Mover(van, 2.0, 6.0, height=2.6)], 10)[-1]
    assert last.tracks['moving'].tolist() == [1, 1]


def test_a_turning_bus_keeps_its_width():
    reports = reports_of(4.0, [Mover(circle(22j, 12.0, 5.0, -2.2), 2.5, 12.0, height=3.2)], 0)
    assert max(report.tracks['width'].max() for report in reports[5:]) < 3.2


def test_someone_who_keeps_pace_is_tracked_once_the_body_is_given():
    messages = list(
        drive(3.0, [], [Mover(straight(2.4 + 0j, 1 + 0j))], route=straight(0j, 1 + 0j), **AT_THE_SHINS).messages()
    )
    assert track(messages, {'clusters.body_radius': 0.5})[1][-1].tracks['moving'].tolist() == [1]
