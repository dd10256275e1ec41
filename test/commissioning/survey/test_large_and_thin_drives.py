import math

import numpy as np
import pytest
from sites import misses, places_in
from support import detections_drive, summary

from ekf_localizer.simulation.recording import write_case
from ekf_localizer.simulation.world import Route, circle, figure_of_eight
from ekf_localizer.simulation.yard import POLES


@pytest.fixture
def surveyed(tmp_path, run):
    def survey(simulation):
        case = write_case(tmp_path / 'case', simulation)
        out = run('survey', case / 'bag', '--params', case / 'params.yaml')
        return places_in(out), summary(out)

    return survey


def shape_error(found, real):
    """The largest error of a distance between two landmarks."""
    found = found[abs(np.array(real)[:, None] - found).argmin(axis=1)]
    return abs(abs(found - found[:, None]) - abs(np.subtract.outer(real, real))).max()


def test_a_loop_of_more_landmarks_than_the_filter_holds_is_closed(surveyed):
    rng, count = np.random.default_rng(0), 160
    ring = np.exp(1j * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * math.tau / count)
    ring *= 50 + rng.choice([-3, 3], count) * rng.uniform(0.6, 1.3, count)
    found, figures = surveyed(
        detections_drive(72.0, poles=ring, route=circle(0j, 50.0, 5.0), reach=8.0, gyro_bias=0.01)
    )
    assert (len(found), figures['sound']) == (count, True)
    assert shape_error(found, ring) < 0.4


def test_one_aisle_of_regular_racks_is_not_folded_onto_the_next(surveyed):
    racks = np.array([complex(x, y) for x in range(-15, 16, 3) for y in (-7.5, -4.5, -1.5, 1.5, 4.5, 7.5)])
    route = Route(lambda t: complex(18 * math.sin(0.15 * t), 6 * math.tanh(4 * math.cos(0.15 * t))))
    simulation = detections_drive(55.0, poles=racks, route=route, reach=5.5, speed_scale=1.04, gyro_bias=0.01)
    found, figures = surveyed(simulation)
    assert figures['sound']
    assert len(found) == (misses(found, racks) < 0.5).sum() >= 44
    assert shape_error(found, racks[misses(found, racks) < 0.5]) < 0.1


@pytest.mark.parametrize('field_of_view', [math.tau, 1.1])
def test_neighbours_stay_two_and_none_is_mapped_twice(surveyed, field_of_view):
    poles = [*POLES, POLES[2] + 0.4, POLES[7] + 0.4j]
    simulation = detections_drive(85.0, poles=poles, field_of_view=field_of_view, reach=15.0, gyro_std=0.05)
    found, figures = surveyed(simulation)
    assert (len(found), figures['sound']) == (len(poles), True)
    assert shape_error(found, poles) < 0.1


def test_a_loop_that_the_drive_cannot_close_is_named_with_its_place(surveyed):
    """The vehicle comes back blind, and any of these evenly spaced posts could be the one that it sees."""
    posts = [complex(31.5, y) for y in np.arange(-9.0, 9.1, 1.5)]
    simulation = detections_drive(
        70.0, poles=posts, route=circle(0j, 30.0, 3.0), reach=4.0, gyro_std=0.15, speed_std=0.3
    )
    _, figures = surveyed(simulation)
    assert not figures['sound']
    assert figures['verdict'].startswith('Do not rely')
    assert all(abs(complex(one['x'], one['y']) - 30) < 15 for one in figures['unsettled'])
    assert 'Drive again around (' in figures['warnings'][0]


def test_a_camera_with_a_narrow_view_and_poor_odometry_finds_each_landmark_once(surveyed):
    route = figure_of_eight(28.0, 12.0, lap_time=40.0)
    rig = {
        'field_of_view': 1.0,
        'reach': 14.0,
        'gyro_std': 0.2,
        'gyro_scale': 1.1,
        'speed_scale': 0.9,
        'range_std': 0.1,
    }
    found, figures = surveyed(detections_drive(125.0, route=route, **rig))
    assert figures['sparse_share'] > 0.5
    assert len(found) == len(set(abs(found[:, None] - POLES).argmin(axis=1))) >= 6
