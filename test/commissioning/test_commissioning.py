"""From one drive to a working vehicle, as docs/vehicle.md goes about it."""

import shutil

import numpy as np
import pytest
from sites import FAULTS, fitted_values, places_in
from support import arguments, detections_drive, drive, summary

from ekf_localizer.simulation.recording import write_case
from ekf_localizer.simulation.world import straight
from ekf_localizer.simulation.yard import POLES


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
