import pytest
from sites import FAULTS, fitted_values
from support import arguments, detections_drive, summary, two_lidars

from ekf_localizer.commissioning.calibration import calibration
from ekf_localizer.settings import schema
from ekf_localizer.simulation.recording import write_bag, write_case
from ekf_localizer.simulation.world import straight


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


def test_each_of_two_lidars_on_one_topic_gets_its_own_mount_clock_and_order_of_beams(tmp_path, run):
    rear = {'declared_mount': (-0.5, 0.1, 3.14), 'stamp_error': 0.04, 'sweep_time': 0.1, 'reverse_sweep': True}
    simulation, messages = two_lidars(40.0, '/scan', **rear)
    case = write_case(tmp_path / 'case', simulation)
    out = run('calibrate', *arguments(case, write_bag(tmp_path / 'bag', messages)))
    values = {name.removeprefix('lidar.frames.'): value for name, value in fitted_values(out).items()}
    assert [values[f'rear.mount.{name}'] for name in ('x', 'y', 'yaw')] == pytest.approx([-0.6, 0.2, 3.1], abs=0.025)
    assert [values[f'laser.mount.{name}'] for name in ('x', 'y', 'yaw')] == pytest.approx([0.4, 0, 0], abs=0.025)
    assert values['rear.time_offset'] - values['laser.time_offset'] == pytest.approx(-0.04, abs=0.01)
    assert (values['rear.reverse_sweep'], values['laser.reverse_sweep']) == (True, False)
    result = run('localize', tmp_path / 'bag', '--params', out / 'params.yaml', '--truth', case / 'truth.csv', out='l')
    assert summary(result)['rmse'] < 0.06  # most of it is half a period of the wheels, which the clocks share out


def test_a_vehicle_that_is_described_rightly_keeps_its_geometry(tmp_path, run):
    case = write_case(tmp_path / 'case', detections_drive(40.0))
    out = run('calibrate', *arguments(case))
    values, figures = fitted_values(out), summary(out)
    assert [values[f'motion.{name}_scale'] for name in ('speed', 'yaw_rate')] == [1, 1]
    assert {'motion.speed_scale', 'lidar.mount.y'} <= set(figures['confirmed'])
    assert figures['warnings'] == []


def test_a_mount_that_ends_far_from_tfs_is_warned_of(tmp_path, run):
    case = write_case(
        tmp_path / 'case', detections_drive(40.0, lidar_mount=(0.6, 0.0, 0.0), declared_mount=(0.4, 0.0, 0.0))
    )
    (warning,) = summary(run('calibrate', *arguments(case)))['warnings']
    assert 'ends 0.2' in warning


@pytest.mark.parametrize('gyro_rate', [20, 0])
def test_slow_odometry_is_not_taken_for_a_wrong_mount_or_a_late_lidar(tmp_path, run, gyro_rate):
    rig = {'wheel_rate': 20, 'gyro_rate': gyro_rate, 'lidar_rate': 5}
    out = run('calibrate', *arguments(write_case(tmp_path / 'first', detections_drive(60.0, **rig))))
    assert [fitted_values(out)[name] for name in ('lidar.mount.x', 'lidar.time_offset')] == [0.4, 0.0]
    second = write_case(tmp_path / 'second', detections_drive(40.0, seed=1, **rig))
    before, after = (
        summary(
            run(
                'localize', second / 'bag', '--params', folder / 'params.yaml', '--truth', second / 'truth.csv', out='l'
            )
        )
        for folder in (second, out)
    )
    assert after['rmse'] < 1.05 * before['rmse']


def test_the_given_parameters_stay_where_the_fit_does_no_better(tmp_path, run, monkeypatch):
    # A fit that has gone wrong, which no simulated drive brings about: only the trial can catch it.
    fitted = calibration.calibrated_settings
    monkeypatch.setattr(
        calibration, 'calibrated_settings', lambda *given: schema.updated(fitted(*given), {'motion.speed_scale': 1.5})
    )
    out = run('calibrate', *arguments(write_case(tmp_path / 'case', detections_drive(30.0))), report=True)
    assert not summary(out)['kept']
    assert [fitted_values(out)[f'motion.speed_{name}'] for name in ('scale', 'std')] == [1.0, 0.05]
    assert 'The fitted values were not kept' in (out / 'report.html').read_text()
