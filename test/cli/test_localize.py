import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import EPOCH, arguments, drive, edited, inserted, summary, table, without

from ekf_localizer.cli import localize
from ekf_localizer.cli.main import main
from ekf_localizer.simulation import driver_messages, vehicle
from ekf_localizer.simulation.recording import write_bag
from ekf_localizer.wire import kinds

SIMULATION = drive(8.0)
MESSAGES = list(SIMULATION.messages())


@pytest.fixture
def bag_of(tmp_path, monkeypatch):
    def write(messages, **renamed):
        """A topic may be renamed to several, or to none."""
        for old, names in renamed.items():
            for name in names:
                monkeypatch.setitem(vehicle.KINDS, name, vehicle.KINDS[f'/{old}'])
        return write_bag(
            tmp_path / 'bag',
            [one._replace(topic=name) for one in messages for name in renamed.get(one.topic[1:], [one.topic])],
        )

    return write


def test_the_files_of_the_interface(case, run):
    out = run('localize', *arguments(case), '--truth', case / 'truth.csv', '--smooth', report=True)
    poses, figures = table(out / 'poses.csv'), summary(out)
    assert ','.join(poses.dtype.names) == 't,x,y,yaw,var_x,var_y,var_yaw,cov_xy,cov_x_yaw,cov_y_yaw,status'
    assert table(out / 'smoothed.csv').dtype.names == poses.dtype.names
    assert len(poses) == pytest.approx(8 * 30, abs=2)
    assert (np.diff(poses['t']) > 0).all()
    np.testing.assert_allclose(
        np.loadtxt(out / 'trajectory.tum')[:, [1, 6]], np.c_[poses['x'], np.sin(poses['yaw'] / 2)], atol=1e-6
    )
    assert figures['smoothed_rmse'] < figures['rmse'] < 0.03
    assert (figures['resets'], figures['warnings']) == (0, [])
    assert figures['fused'] > 0.99 * figures['detections']

    page = (out / 'report.html').read_text()
    assert page.index('held its pose') < page.index('<img')
    assert all(f'<h2>{heading}' in page for heading in ('Path', 'Innovations', 'Landmarks', 'Error against the truth'))
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert sorted(os.listdir(out)) == ['poses.csv', 'report.html', 'smoothed.csv', 'summary.json', 'trajectory.tum']


def test_ids_stay_text_in_the_report(case, run, tmp_path):
    hostile = (
        (case / 'landmarks.csv')
        .read_text()
        .replace('\n6,', '\n<script>alert(1)</script>,')
        .replace('\n7,', '\n$\\frac{$,')
    )
    (tmp_path / 'map.csv').write_text(hostile)
    page = (run('localize', *arguments(case), '--map', tmp_path / 'map.csv', report=True) / 'report.html').read_text()
    assert '<script>' not in page
    assert '&lt;script&gt;' in page


def test_a_run_that_finds_no_pose_says_so_and_still_reports(case, run, tmp_path):
    (tmp_path / 'map.csv').write_text('id,x,y\n1,0,0\n2,1,0\n3,0,100\n')
    out = run(
        'localize', case / 'bag', '--map', tmp_path / 'map.csv', '--smooth', '--truth', case / 'truth.csv', report=True
    )
    assert summary(out)['verdict'].startswith('No pose was found')
    assert len((out / 'poses.csv').read_text().splitlines()) == 1


def test_topics_are_found_by_type_and_a_command_is_no_speed(case, run, refusal, bag_of):
    bag = bag_of(drive(2.0, wheel_topic='/speed').messages(), scan=['/front/scan'], speed=['/cmd_vel', '/wheels/twist'])
    assert set(summary(run('localize', *arguments(case, bag)))['inputs']) == {
        '/wheels/twist',
        '/imu/data',
        '/front/scan',
        '/tf_static',
    }
    message = refusal('localize', *arguments(case, bag), '--remap', 'speed:=')
    assert all(word in message for word in ('no suitable topic', '/cmd_vel', '/front/scan'))


def test_two_suitable_topics_need_a_remap(case, run, refusal, bag_of):
    bag = bag_of(MESSAGES[:200], scan=['/front/scan', '/rear/scan'])
    assert '--remap scan:=/front/scan' in refusal('localize', *arguments(case, bag))
    assert '/rear/scan' in summary(run('localize', *arguments(case, bag), '--remap', 'scan:=/rear/scan'))['inputs']


def test_mounts_count_wherever_they_lie_in_the_bag_and_the_truth_may_be_a_topic(case, run, bag_of, monkeypatch):
    monkeypatch.setitem(vehicle.KINDS, '/mocap', kinds.ODOMETRY)
    truth = [(t, '/mocap', driver_messages.odometry(t, pose, 0, 0)) for t, *pose in SIMULATION.true_poses()]
    messages = inserted(without(MESSAGES, '/tf_static'), MESSAGES[0]._replace(arrival=EPOCH + 9), *truth)
    figures = summary(run('localize', *arguments(case, bag_of(messages, odom=['/wheels'])), '--truth', '/mocap'))
    assert figures['inputs']['/scan']['used'] == 80
    assert figures['rmse'] < 0.03


@pytest.mark.parametrize(
    ('options', 'mention'),
    [
        (('--set', 'motion.gyro_sdt=0.1'), 'motion.gyro_std'),
        (('--set', 'model=imm'), 'unknown parameter "model"'),
        (('--set', 'landmarks.range_std=-1'), 'landmarks.range_std'),
        (('--set', 'frequency'), 'name=value'),
        (('--set', 'detector.mode=colour'), 'auto, intensity, shape'),
        (('--remap', 'laser:=/scan'), 'there is no input "laser"'),
        (('--remap', 'scan:=/odom'), 'sensor_msgs/msg/LaserScan is needed'),
        (('--truth', '/nothing'), 'neither a file nor a topic'),
        (('--map', 'missing.csv'), 'missing.csv'),
        (('--set', 'detector.mode=intensity', '--set', 'detector.min_intensity=999'), 'detector.min_intensity'),
    ],
)
def test_mistakes_exit_2_with_the_cause(case, refusal, tmp_path, options, mention):
    assert mention in refusal('localize', *arguments(case), *options)
    assert not (tmp_path / 'out').exists()


def test_a_sensor_of_which_nothing_is_usable_is_an_error(case, refusal, bag_of):
    def rename(scan):
        scan.header.frame_id = 'velodyne'

    assert '"base_link" to "velodyne"' in refusal(
        'localize', *arguments(case, bag_of(edited(MESSAGES, '/scan', rename)))
    )


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_a_failed_or_interrupted_run_leaves_earlier_results(case, run, refusal, monkeypatch, number):
    out = run('localize', *arguments(case))
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    refusal('localize', *arguments(case), '--set', 'detector.mode=intensity', '--set', 'detector.min_intensity=999')
    monkeypatch.setattr(localize, '_verdict', lambda *_: signal.raise_signal(number))
    assert main(['localize', *map(str, arguments(case)), '--set', 'frequency=5', '--out', str(out)]) == 130
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before


def test_the_command_line_needs_no_ros(case, tmp_path):
    script = 'import sys, runpy; sys.modules["rclpy"] = None; runpy.run_module("ekf_localizer", run_name="__main__")'
    done = subprocess.run(
        [sys.executable, '-c', script, 'localize', *arguments(case), '--out', tmp_path, '--no-report'],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, '')
    assert 'held its pose' in done.stdout
