"""Recordings with gaps, and sites that differ from their old map."""

import numpy as np
import pytest
from sites import misses, places_in
from support import EPOCH, detections_drive, summary, without

from ekf_localizer.simulation.recording import write_bag, write_case
from ekf_localizer.simulation.world import straight
from ekf_localizer.simulation.yard import POLES

RACKS = [complex(x, y) for x in range(0, 43, 3) for y in (-4.5, -1.5, 1.5, 4.5)]
SLOW_RIG = {'wheel_rate': 20, 'gyro_rate': 20, 'lidar_rate': 5}


def along(poles, **rig):
    return detections_drive(21.0, poles=poles, route=straight(0j, 2 + 0j), reach=6.0, **SLOW_RIG, **rig)


def surveyed(tmp_path, run, simulation, messages, *options):
    case = write_case(tmp_path / 'case', simulation)
    return run('survey', write_bag(tmp_path / 'bag', messages), '--params', case / 'params.yaml', *options)


@pytest.mark.parametrize('seconds', [1.0, 1.6])
def test_a_gap_among_regular_racks_is_bridged_by_the_odometrys_pose(tmp_path, run, seconds):
    simulation = along(RACKS)
    out = surveyed(tmp_path, run, simulation, without(simulation.messages(), None, 9.0, 9.0 + seconds))
    assert len(places_in(out)) >= len(RACKS) - 4
    assert misses(np.array(RACKS), places_in(out)).max() < 0.2
    assert summary(out)['sound']


def test_a_gap_that_may_have_skipped_a_bay_is_named_with_its_time(tmp_path, run):
    simulation = along(RACKS, wheel_topic='/speed')
    figures = summary(surveyed(tmp_path, run, simulation, without(simulation.messages(), None, 9.0, 11.5)))
    assert not figures['sound']
    (doubt,) = (one for one in figures['unsettled'] if one['cause'] == 'after_a_gap')
    assert 11 < doubt['t'] - EPOCH < 17
    assert any('lacks the speed for up to 2.5 s' in warning for warning in figures['warnings'])


def test_the_landmarks_carry_a_survey_while_only_the_motion_is_missing(tmp_path, run):
    simulation = detections_drive(45.0, **SLOW_RIG)
    messages = without(without(simulation.messages(), '/odom', 8.0, 14.0), '/imu/data', 8.0, 14.0)
    found = places_in(surveyed(tmp_path, run, simulation, messages))
    assert len(found) == len(POLES)
    assert misses(found, POLES).max() < 0.06


def test_neighbours_stay_two_under_a_noisy_sensor_that_misses_some(tmp_path, run):
    poles = [*POLES, POLES[2] + 0.4, POLES[7] + 0.4j, POLES[4] + 0.4]
    simulation = detections_drive(45.0, poles=poles, range_std=0.05, bearing_std=0.01, detection_chance=0.8, **SLOW_RIG)
    found = places_in(surveyed(tmp_path, run, simulation, simulation.messages()))
    assert len(found) == len(poles)
    assert misses(found, poles).max() < 0.08


def test_a_rack_that_was_shifted_at_the_start_does_not_take_the_frame_with_it(tmp_path, run):
    rng = np.random.default_rng(0)
    poles = [pole + rng.uniform(-1, 1) + 0.3j * rng.uniform(-1, 1) for pole in RACKS]
    old = [pole + 0.5 * (number < 12) for number, pole in enumerate(poles)]
    (tmp_path / 'old.csv').write_text('id,x,y\n' + ''.join(f'{n},{at.real},{at.imag}\n' for n, at in enumerate(old)))
    simulation = along(poles)
    out = surveyed(tmp_path, run, simulation, simulation.messages(), '--map', tmp_path / 'old.csv')
    moved = {int(one['id']) for one in summary(out)['moved']}
    assert len(moved) >= 8
    assert moved <= set(range(12))
