"""From one drive to a working vehicle, as docs/vehicle.md goes about it."""

import math
import shutil

import numpy as np
import pytest
from support import arguments, detections_drive, drive, summary, table

from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import applied, read_parameters
from ekf_localizer.simulation.recording import write_case
from ekf_localizer.simulation.world import Mover, Route, circle, figure_of_eight, straight
from ekf_localizer.simulation.yard import POLES

FAULTS = {
    'lidar_mount': (0.55, -0.12, 0.06),
    'declared_mount': (0.4, 0.0, 0.0),
    'stamp_error': 0.06,
    'speed_scale': 1.06,
    'gyro_scale': 0.95,
    'gyro_bias': 0.02,
    'wheel_rate': 50,
}


def fitted_values(out):
    return schema.values_of(applied(LocalizerSettings(), read_parameters(out / 'params.yaml', 'localizer_node')))


def places_in(out):
    rows = table(out / 'landmarks.csv')
    return rows['x'] + 1j * rows['y']


def misses(found, real):
    return abs(np.array(real)[:, None] - found).min(axis=1)


def test_survey_then_calibrate_then_localize_recovers_the_planted_faults(tmp_path, run):
    case = write_case(tmp_path / 'case', drive(45.0, **FAULTS))
    bag, first = case / 'bag', ('--set', 'detector.landmark_radius=0.06')
    survey = run('survey', bag, *first, out='survey', report=True)
    found = places_in(survey)
    assert len(found) == len(POLES)
    assert (
        abs(
            np.sort(abs(found - found[:, None]), axis=None) - np.sort(abs(np.subtract.outer(POLES, POLES)), axis=None)
        ).max()
        < 0.03
    )

    calibration = run('calibrate', bag, '--map', survey / 'landmarks.csv', *first, out='calibration', report=True)
    values = fitted_values(calibration)
    assert [values[f'lidar.mount.{name}'] for name in ('x', 'y')] == pytest.approx([0.55, -0.12], abs=0.03)
    assert values['lidar.mount.yaw'] == pytest.approx(0.06, abs=0.01)
    assert values['lidar.time_offset'] == pytest.approx(-0.06, abs=0.02)
    assert values['motion.speed_scale'] == pytest.approx(1 / 1.06, abs=0.01)
    assert values['motion.yaw_rate_scale'] == pytest.approx(1 / 0.95, abs=0.01)
    assert values['motion.gyro_bias'] == pytest.approx(0.02, abs=0.001)
    held_out = summary(calibration)['held_out']
    assert held_out['after']['range_innovation_rms'] < held_out['before']['range_innovation_rms']

    result = summary(run('localize', bag, '--params', calibration / 'params.yaml'))
    assert result['status_shares']['tracking'] > 0.95
    assert result['fused'] > 0.98 * result['detections']


def test_calibration_converges_from_far_off_and_ends_honest(tmp_path, run):
    faults = {**FAULTS, 'speed_scale': 1.25, 'gyro_scale': 0.8, 'range_bias': 0.08, 'reach': 11.0, 'clutter': 0.5}
    case = write_case(tmp_path / 'case', detections_drive(50.0, **faults))
    truth = '--truth', case / 'truth.csv'
    assert summary(run('localize', *arguments(case), *truth))['rmse'] > 0.15
    out = run('calibrate', *arguments(case), out='calibration')
    values = fitted_values(out)
    assert values['landmarks.range_bias'] == pytest.approx(0.08, abs=0.01)
    assert 0.02 <= values['landmarks.range_std'] < 0.04
    assert 0.004 <= values['landmarks.bearing_std'] < 0.008
    result = summary(run('localize', case / 'bag', '--params', out / 'params.yaml', *truth))
    assert result['rmse'] < 0.05
    assert result['inside_95'] > 0.7


def test_a_straight_line_leaves_the_mounts_position_as_given_and_says_how_to_drive(tmp_path, run):
    case = write_case(tmp_path / 'case', detections_drive(25.0, route=straight(-15 + 2j, 1.2 + 0j), **FAULTS))
    out = run('calibrate', *arguments(case), report=True)
    values = fitted_values(out)
    assert [
        values[name] for name in ('lidar.mount.x', 'lidar.mount.y', 'motion.yaw_rate_scale', 'lidar.time_offset')
    ] == [0.4, 0, 1, 0]
    assert values['lidar.mount.yaw'] == pytest.approx(0.06, abs=0.01)
    assert {'lidar.mount.x', 'lidar.mount.y'} <= set(summary(out)['undetermined'])
    assert 'Drive curves to both sides' in (out / 'report.html').read_text()


def test_a_loop_is_closed_with_few_landmarks_in_view(tmp_path, run):
    rng = np.random.default_rng(3)
    ring = np.exp(1j * (np.arange(26) + rng.uniform(-0.3, 0.3, 26)) * math.tau / 26) * (
        30 + rng.choice([-3, 3], 26) * rng.uniform(0.6, 1.3, 26)
    )
    simulation = detections_drive(
        75.0, poles=ring, route=circle(0j, 30.0, 3.0), reach=7.0, field_of_view=math.pi, gyro_std=0.04, gyro_bias=0.004
    )
    case = write_case(tmp_path / 'case', simulation)
    out = run('survey', case / 'bag', '--params', case / 'params.yaml')
    rows = table(out / 'landmarks.csv')
    assert len(rows) == len(ring)
    assert (misses(np.array(ring), places_in(out)) < 4 * np.sqrt(rows['var_x'] + rows['var_y']) + 0.02).all()
    assert summary(out)['sparse_share'] > 0.1


def test_what_moves_or_comes_and_goes_is_left_out(tmp_path, run):
    visitor = Route(lambda t: 4 + 7j + (1e3 if t > 12 else 0))
    movers = [Mover(circle(-5 + 0j, 3.0, 1.2)), Mover(straight(-12 + 4j, 0.15 + 0j)), Mover(visitor)]
    case = write_case(tmp_path / 'case', detections_drive(55.0, movers=movers, clutter=1.0))
    out = run('survey', case / 'bag', '--params', case / 'params.yaml', '--truth', case / 'truth.csv')
    assert len(places_in(out)) == len(POLES)
    assert misses(places_in(out), POLES).max() < 0.06
    assert summary(out)['rmse'] < 0.05
    assert table(out / 'landmarks.csv').dtype.names[:7] == ('id', 'x', 'y', 'var_x', 'var_y', 'cov_xy', 'count')


@pytest.mark.parametrize('knows_start', [True, False])
def test_extending_a_map_keeps_its_ids_and_frame_and_lists_the_changes(tmp_path, run, knows_start):
    old = {f'=P{number}': pole for number, pole in enumerate(POLES[:10])} | {'far': 90 + 90j, 'gone': 4 - 1j}
    old['=P4'] += 0.6
    (tmp_path / 'old.csv').write_text('id,x,y\n' + ''.join(f'{name},{at.real},{at.imag}\n' for name, at in old.items()))
    case = write_case(tmp_path / 'case', detections_drive(42.0))
    out = run(
        'survey',
        case / 'bag',
        '--map',
        tmp_path / 'old.csv',
        *(('--params', case / 'params.yaml') * knows_start),
        report=True,
    )
    figures, new = summary(out), read_map(out / 'landmarks.csv')
    assert new.ids == [*old, '1', '2']
    assert (figures['vanished'], figures['moved']) == (
        ['gone'],
        [{'id': '=P4', 'distance': pytest.approx(0.6, abs=0.03)}],
    )
    assert all(complex(*new.points[index]) == at for index, (name, at) in enumerate(old.items()) if name != '=P4')
    assert misses(places_in(out), POLES).max() < 0.03
    assert '\n=' not in (out / 'landmarks.csv').read_text()


def test_a_grid_is_reported_as_ambiguous(tmp_path, run):
    grid = [complex(x, y) for x in range(-18, 19, 6) for y in (-9, -3, 3, 9)]
    case = write_case(
        tmp_path / 'case', detections_drive(30.0, poles=grid, route=figure_of_eight(26.0, 10.0, 30.0), reach=9.0)
    )
    assert summary(run('survey', case / 'bag', '--params', case / 'params.yaml'))['ambiguous_share'] > 0.8


@pytest.mark.parametrize(
    ('command', 'changes', 'mention'),
    [
        ('survey', {'route': straight(0j, 0j)}, 'hardly moves'),
        ('calibrate', {'route': straight(0j, 0j)}, 'hardly moves'),
        ('survey', {'reach': 1.0}, 'only 0 detections'),
        ('survey', {'poles': [9 + 9j, 14 + 2j]}, 'only 2 landmarks'),
        ('calibrate', {'poles': [9 + 9j], 'clutter': 8}, 'match the map'),
    ],
)
def test_a_drive_with_too_little_in_it_says_what_is_missing(tmp_path, refusal, command, changes, mention):
    case = write_case(tmp_path / 'case', detections_drive(8.0, **changes))
    assert mention in refusal(command, case / 'bag', '--params', case / 'params.yaml')


@pytest.mark.parametrize('command', ['survey', 'calibrate'])
def test_no_input_is_ever_overwritten(case, tmp_path, refusal, command):
    copy = shutil.copytree(case, tmp_path / 'copy')
    assert 'would overwrite the input' in refusal(command, *arguments(copy), out='copy')
    assert all((copy / name).read_text() == (case / name).read_text() for name in ('landmarks.csv', 'params.yaml'))
