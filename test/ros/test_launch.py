"""Every launch file, through the real `ros2 launch`, where the package is built and sourced."""

import shutil
import signal
import subprocess

import pytest
from live import stamp_of
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from support import EPOCH

pytest.importorskip('launch_ros', reason='ros2 launch is not installed')
if (
    not shutil.which('ros2')
    or subprocess.run(['ros2', 'pkg', 'executables', 'ekf_localizer'], capture_output=True).stdout == b''
):
    pytest.skip('the package is not built with colcon and sourced', allow_module_level=True)


def launch(bench, name, **arguments):
    return bench.spawn(
        'ros2', 'launch', 'ekf_localizer', f'{name}.launch.py', *(f'{key}:={value}' for key, value in arguments.items())
    )


def stops_cleanly(bench, *processes):
    for process in processes:
        process.send_signal(signal.SIGINT)
    return all(process.wait(30) == 0 for process in processes) and 'has died' not in bench.log.read_text()


def test_two_localizers_in_two_namespaces(bench, case):
    names = [f'{bench.namespace}/{robot}' for robot in ('a', 'b')]
    common = {'bag': case / 'bag', 'rate': 2, 'remap': '/tf:=tf /tf_static:=tf_static'}
    given = launch(bench, 'localizer', namespace=names[0], params_file=case / 'params.yaml', **common)
    searching = launch(bench, 'localizer', namespace=names[1], map=case / 'landmarks.csv', **common)
    heard = [bench.listen(Odometry, f'{name}/odometry/filtered') for name in names]
    bench.wait_for(lambda: all(poses and stamp_of(poses[-1]) > EPOCH + 7.9 for poses in heard))
    assert heard[0][-1].pose.pose.position.x == pytest.approx(heard[1][-1].pose.pose.position.x, abs=0.1)
    assert stops_cleanly(bench, given, searching)


@pytest.mark.parametrize(('name', 'frame'), [('tracker', 'odom'), ('bringup', 'map')])
def test_the_tracks_and_their_frame(bench, case, name, frame):
    process = launch(bench, name, namespace=bench.namespace, params_file=case / 'params.yaml', bag=case / 'bag', rate=2)
    clouds = bench.listen(PointCloud2, 'tracks')
    bench.wait_for(lambda: clouds and stamp_of(clouds[-1]) > EPOCH + 7)
    assert (clouds[-1].header.frame_id, clouds[-1].width > 2) == (frame, True)
    assert stops_cleanly(bench, process)


@pytest.mark.parametrize(
    ('arguments', 'mention'),
    [
        ({}, 'there is no map'),
        ({'params_file': 'none.yaml'}, 'none.yaml does not exist'),
        ({'bag': 'driv'}, 'bag driv does not exist'),
    ],
)
def test_a_mistake_ends_the_launch_with_its_cause(bench, arguments, mention):
    launch(bench, 'localizer', **arguments).wait(30)
    assert mention in bench.log.read_text()
