"""Every launch file, through the real `ros2 launch`, where the package is built and sourced."""

import re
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


def users_launch(bench, tmp_path, *includes, **arguments):
    """A user's own file, which includes ours, and then says what it is left with and runs a driver."""
    listed = ', '.join(f'include({one!r})' for one in includes)
    (tmp_path / 'robot.launch.py').write_text(f"""
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription, OpaqueFunction
from ament_index_python.packages import get_package_share_directory

def include(arguments):
    path = get_package_share_directory('ekf_localizer') + '/launch/localizer.launch.py'
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())

def generate_launch_description():
    said = OpaqueFunction(function=lambda context: print('left:', sorted(context.launch_configurations), flush=True))
    return LaunchDescription([{listed}, said, ExecuteProcess(cmd=['sleep', '60'])])
""")
    return bench.spawn('ros2', 'launch', tmp_path / 'robot.launch.py', *(f'{k}:={v}' for k, v in arguments.items()))


def said(bench, *words):
    return bench.wait_for(lambda: all(word in bench.log.read_text() for word in words))


def test_included_twice_nothing_leaks_and_a_node_that_ends_stops_no_other(bench, case, tmp_path):
    other = tmp_path / 'other map.csv'
    other.write_text('id,x,y\n1,0,0\n2,5,1\n3,2,7\n')
    first = {'namespace': f'{bench.namespace}/a', 'map': str(other)}
    second = {'namespace': f'{bench.namespace}/b', 'params_file': str(case / 'params.yaml')}
    process = users_launch(bench, tmp_path, first, second, {'namespace': f'{bench.namespace}/c'})
    said(bench, 'a.localizer_node]: Localizing among 3', 'b.localizer_node]: Localizing among 12', 'there is no map')
    assert "left: ['map', 'namespace', 'params_file']" in bench.log.read_text()
    bench.pause(2.0)
    assert process.poll() is None


def test_nav2s_map_and_parameters_are_not_taken_for_ours(bench, case, tmp_path):
    (tmp_path / 'grid.yaml').write_text('image: grid.pgm\nresolution: 0.05\n')
    (tmp_path / 'nav2.yaml').write_text('amcl:\n  ros__parameters:\n    alpha1: 0.2\n')
    own_parameters = {'namespace': f'{bench.namespace}/a', 'params_file': str(case / 'params.yaml')}
    own_map = {
        'namespace': f'{bench.namespace}/b',
        'map': str(case / 'landmarks.csv'),
        'params_file': str(tmp_path / 'nav2.yaml'),
    }
    users_launch(bench, tmp_path, own_parameters, own_map, map=tmp_path / 'grid.yaml')
    said(bench, 'a.localizer_node]: Localizing among 12', 'b.localizer_node]: Localizing among 12', 'occupancy map')


def test_the_map_argument_wins_over_any_section_of_the_file(bench, case, tmp_path):
    section = '  ros__parameters:\n    map_file: missing.csv\n'
    (tmp_path / 'both.yaml').write_text(f'/**:\n{section}localizer_node:\n{section}')
    launch(bench, 'localizer', params_file=tmp_path / 'both.yaml', map=case / 'landmarks.csv')
    said(bench, 'Localizing among 12')


def test_a_node_is_started_again_on_request(bench):
    launch(bench, 'localizer', namespace=bench.namespace, respawn='true')
    bench.wait_for(lambda: bench.log.read_text().count('there is no map') >= 2)


def test_the_tracker_follows_a_remapped_pose_and_a_sound_bag_is_quiet(bench, case):
    common = {'namespace': bench.namespace, 'params_file': case / 'params.yaml', 'bag': case / 'bag', 'rate': 2}
    launch(bench, 'bringup', remap='odometry/filtered:=odometry/global', **common)
    clouds = bench.listen(PointCloud2, 'tracks')
    said(bench, 'Finished')
    bench.pause(3.0)
    assert clouds[-1].header.frame_id == 'map'
    assert not re.search(r'\[(WARN|ERROR)\]', bench.log.read_text())
