import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from live import diagnosis, executable, place_of, stamp_of
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Empty
from support import EPOCH, ROOT, arguments, delayed, detections_of, drive, edited, inserted, table, track, without
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ekf_localizer.localization.pose_filter import belief_at
from ekf_localizer.ros.listening import best_effort
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.simulation.recording import write_bag
from ekf_localizer.simulation.world import Mover, circle
from ekf_localizer.tracking.track_table import TRACK
from ekf_localizer.wire import encode

SIMULATION = drive(3.0)
MESSAGES = list(SIMULATION.messages())


@pytest.mark.parametrize('qos', [qos_profile_sensor_data, 10], ids=['best_effort', 'reliable'])
def test_node_and_replay_give_the_same_estimates(bench, case, run, tmp_path, qos):
    def poison(message):
        message.twist.twist.linear.x = np.nan

    messages = delayed(
        edited(drive(3.0, wheel_rate=10, gyro_rate=10, lidar_rate=5).messages(), '/odom', poison, 1.95, 2.05),
        '/scan',
        0.15,
    )
    expected = table(run('localize', *arguments(case, write_bag(tmp_path / 'bag', messages))) / 'poses.csv')[:-1]
    bench.publisher('/tf_static').publish(messages[0].payload)  # before the node is there
    bench.localizer(case)
    heard = bench.listen(Odometry, 'odometry/filtered')
    # One message at a time, since DDS keeps no order between topics.
    bench.play(messages[1:], gap=0.06, qos=qos)
    bench.wait_for(lambda: len(heard) >= len(expected))
    ours = [(stamp_of(one), place_of(one).real, place_of(one).imag, one.pose.covariance[0]) for one in heard]
    np.testing.assert_allclose(
        ours[: len(expected)], expected[['t', 'x', 'y', 'var_x']].tolist(), rtol=1e-15, atol=1e-9
    )
    assert (heard[0].header.frame_id, heard[0].child_frame_id) == ('map', 'base_link')


def test_motion_that_is_read_in_batches_keeps_its_order_and_gives_every_estimate(bench, case, run, tmp_path):
    messages = list(drive(4.0, wheel_rate=100, gyro_rate=200, lidar_rate=2).messages())
    expected = table(run('localize', *arguments(case, write_bag(tmp_path / 'bag', messages))) / 'poses.csv')[:-1]
    bench.localizer(case)
    heard = bench.listen(Odometry, 'odometry/filtered')
    bench.play(messages, gap=0.003)
    bench.wait_for(lambda: heard and stamp_of(heard[-1]) > expected['t'][-1] - 1e-5)
    settled = expected[expected['t'] > EPOCH + 2]
    ours = [(stamp_of(one), place_of(one).real, place_of(one).imag) for one in heard if stamp_of(one) > EPOCH + 2]
    assert len(ours) == pytest.approx(len(settled), abs=1)
    assert np.interp(settled['t'][1:], *np.array(ours).T[:2]) == pytest.approx(settled['x'][1:], abs=0.005)


def test_tf_markers_diagnostics_and_services(bench, case):
    bench.localizer(case, '-p', 'use_sim_time:=true')
    poses, links = bench.listen(PoseWithCovarianceStamped, 'pose'), bench.listen(TFMessage, 'tf')
    markers, diagnostics = (
        bench.listen(MarkerArray, 'localizer_node/markers'),
        bench.listen(DiagnosticArray, 'diagnostics'),
    )
    bench.wait_for(
        lambda: f'Nothing has come on {bench.namespace}/odom' in diagnosis(diagnostics)
    )  # /clock stands still

    bench.play(MESSAGES, qos=best_effort(200))
    bench.wait_for(lambda: poses and stamp_of(poses[-1]) > EPOCH + 2.9)
    assert abs(place_of(poses[-1]) - SIMULATION.route.at(stamp_of(poses[-1]) - EPOCH).place) < 0.05
    assert {(one.header.frame_id, one.child_frame_id) for message in links for one in message.transforms} == {
        ('map', 'odom')
    }
    assert stamp_of(links[-1].transforms[0]) > MESSAGES[-1].arrival
    bench.wait_for(lambda: {'map', 'matched', 'covariance', 'path'} <= {marker.ns for marker in markers[-1].markers})
    bench.wait_for(lambda: 'Silent for' in diagnosis(diagnostics) and 'every input is silent' in diagnosis(diagnostics))
    keys = {value.key for status in diagnostics[-1].status for value in status.values}
    assert {'rate_hz', 'delay_s', 'fused_share', 'mean_nis', 'position_std_m', 'status'} <= keys

    bench.call(Empty, 'reinitialize_global_localization')
    bench.wait_for(lambda: 'initializing' in diagnosis(diagnostics))
    later = [one for one in without(drive(3.8).messages(), '/scan') if one.arrival >= EPOCH + 3]
    bench.play(
        inserted(later[:20], (0, '/initialpose', encode.pose(0, 'map', belief_at((50, 0, 0), 0.1, 0.1)))), gap=0.02
    )
    bench.wait_for(lambda: abs(place_of(poses[-1]) - 50) < 1)
    bench.call(Empty, 'localizer_node/reset')
    bench.play(later[20:])
    bench.wait_for(lambda: abs(place_of(poses[-1])) < 1.5)
    assert 'Running with base_link_frame=base_link' in bench.log.read_text()


@pytest.mark.parametrize('has_odom_frame', [False, True])
def test_with_speed_alone_base_link_gets_one_parent(bench, case, has_odom_frame):
    bench.localizer(case)
    links, driver = bench.listen(TFMessage, 'tf'), None
    if has_odom_frame:
        driver = bench.node.create_publisher(TFMessage, 'tf', 10)
        bench.wait_for(lambda: driver.get_subscription_count() == 2)
        bench.node.create_timer(
            0.05,
            lambda: driver.publish(encode.transforms(EPOCH, [encode.planar_transform('odom', 'base_link', (0, 0, 0))])),
        )
    bench.play(list(drive(3.0, wheel_topic='/speed').messages()))
    children = bench.wait_for(
        lambda: {one.child_frame_id for message in links for one in message.transforms if one.header.frame_id == 'map'}
    )
    assert children == {'odom' if has_odom_frame else 'base_link'}


def test_parameters_are_described_checked_and_tuned_live(bench, case):
    bench.localizer(case, '-p', 'frequency:=20')
    diagnostics = bench.listen(DiagnosticArray, 'diagnostics')
    specs = {name: spec for name, _, spec in schema.parameters(LocalizerSettings())}
    for descriptor in bench.call(
        DescribeParameters, 'localizer_node/describe_parameters', names=list(specs)
    ).descriptors:
        assert descriptor.description
        assert specs[descriptor.name].kind is not float or (
            'Unit: ' in descriptor.description and descriptor.floating_point_range
        )

    changes = [
        ('landmarks.range_std', -1),
        ('motion.gyro_std', 'high'),
        ('map_frame', 'world'),
        ('motion.speed_std', 1),
        ('detector.max_range', 0.5),
    ]
    request = [Parameter(name, value=value).to_parameter_msg() for name, value in changes]
    results = bench.call(SetParameters, 'localizer_node/set_parameters', parameters=request).results
    assert [result.successful for result in results] == [False, False, False, True, True]
    assert 'landmarks.range_std' in results[0].reason
    heard = bench.listen(Odometry, 'odometry/filtered')
    bench.play(MESSAGES)
    bench.wait_for(lambda: 'dead_reckoning' in diagnosis(diagnostics))
    assert heard[-1].twist.covariance[0] == pytest.approx(1, abs=0.01)
    assert heard[-1].pose.covariance[0] > 0.05


@pytest.mark.parametrize(
    ('text', 'mention'),
    [
        ('/**:\n  ros__parameters:\n    motion: {gyro_sdt: 0.1}\n', 'Did you mean "motion.gyro_std"'),
        ('ekf_node:\n  ros__parameters:\n    frequency: 5\n', 'Make its top key "/**"'),
        ('/**:\n  ros__parameters:\n    frequency: [1, 2.5]\n', 'ROS did not accept'),
        ('/**:\n  ros__parameters:\n    map_file: missing.csv\n', 'missing.csv'),
    ],
)
def test_a_bad_parameter_file_stops_the_node_with_the_cause(bench, tmp_path, text, mention):
    (tmp_path / 'params.yaml').write_text(text)
    assert bench.localizer(tmp_path).wait(30) == 2
    assert mention in bench.log.read_text()
    assert 'Traceback' not in bench.log.read_text()


@pytest.mark.parametrize(('number', 'is_busy'), [(signal.SIGINT, True), (signal.SIGTERM, False)])
def test_a_signal_stops_both_nodes_cleanly(bench, case, number, is_busy):
    processes = bench.localizer(case), bench.start('tracker_node')
    scans = bench.publisher('/scan')
    bench.wait_for(lambda: scans.get_subscription_count() == 2)
    for one in MESSAGES * 3 * is_busy:
        bench.publisher(one.topic).publish(one.payload)
    for process in processes:
        process.send_signal(number)
    assert [process.wait(15) for process in processes] == [0, 0]
    assert 'Traceback' not in bench.log.read_text()


def test_the_example_prints_the_movers(bench):
    movers = [Mover(circle(6 + 3j, 2.0, 2.0))]
    simulation = drive(3.0, movers=movers, lidar_topic='/object_detections', wheel_rate=10, gyro_rate=0)
    bench.start('tracker_node')
    bench.start('', command=[sys.executable, ROOT / 'examples/print_movers.py'])
    bench.wait_for(lambda: bench.node.count_subscribers(f'{bench.namespace}/tracks'))
    bench.play(list(simulation.messages()), gap=0.02)
    bench.wait_for(lambda: re.search(r'moves at (1\.[89]|2\.[012]) m/s', bench.log.read_text()))


def test_the_tracker_node_gives_the_replays_tracks_and_outlives_a_bad_cloud(bench):
    simulation = drive(
        2.0,
        movers=[Mover(circle(6 + 3j, 2.0, 2.0))],
        lidar_topic='/object_detections',
        radar_rate=5,
        wheel_rate=10,
        gyro_rate=0,
    )
    messages = edited(simulation.messages(), '/radar', lambda cloud: setattr(cloud, 'width', 900), 1.0, 1.1)
    expected = track(messages)[1]
    bench.start('tracker_node')
    clouds, markers = bench.listen(PointCloud2, 'tracks'), bench.listen(MarkerArray, 'tracker_node/markers')
    diagnostics = bench.listen(DiagnosticArray, 'diagnostics')
    bench.play(messages, gap=0.06)
    bench.wait_for(lambda: len(clouds) == len(expected))
    assert [np.frombuffer(cloud.data, TRACK).tolist() for cloud in clouds] == [
        report.tracks.tolist() for report in expected
    ]
    assert {'id', 'x', 'y', 'z', 'vx', 'vy'} <= {field.name for field in clouds[-1].fields}
    assert (clouds[-1].header.frame_id, stamp_of(clouds[-1])) == ('odom', pytest.approx(expected[-1].stamp, abs=1e-6))
    bench.wait_for(lambda: {'ids', 'velocities', 'covariances'} <= {marker.ns for marker in markers[-1].markers})
    assert any('1 dropped (malformed)' in diagnosis([one]) for one in diagnostics)


def test_the_tracker_node_takes_boxes_and_gives_boxes(bench):
    boxes = pytest.importorskip('vision_msgs.msg').Detection3DArray
    bench.start('tracker_node')
    heard, markers = bench.listen(boxes, 'objects'), bench.listen(MarkerArray, 'tracker_node/markers')
    publisher = bench.node.create_publisher(boxes, 'object_detections', 50)
    bench.wait_for(publisher.get_subscription_count)
    for step in range(30):
        publisher.publish(detections_of(EPOCH + 0.1 * step, 'laser', [(5 + 0.2 * step, 2.0, 0.0, 4.0, 2.0, 1.5, 0.0)]))
        bench.pause(0.1)
    (last,) = bench.wait_for(lambda: heard and stamp_of(heard[-1]) > EPOCH + 2.85 and heard[-1].detections)
    assert (last.id, last.bbox.size.x, last.bbox.center.position.x) == ('1', 4.0, pytest.approx(10.8, abs=0.05))
    assert any(marker.ns == 'moving_boxes' for one in markers for marker in one.markers)


def test_the_bag_player_drives_a_node(bench, case):
    bench.localizer(case)
    heard = bench.listen(Odometry, 'odometry/filtered')
    player = bench.start('', command=[*executable('bag_player'), case / 'bag', '--rate', '4'])
    bench.wait_for(lambda: player.poll() == 0 and heard and stamp_of(heard[-1]) > EPOCH + 7.9)
    assert abs(place_of(heard[-1]) - drive(8.0).route.at(stamp_of(heard[-1]) - EPOCH).place) < 0.05


def test_the_demo(tmp_path):
    if executable('localizer_node')[0] == sys.executable:
        pytest.skip('the demo needs the executables beside the interpreter, as "make setup" leaves them')
    command = [sys.executable, '-m', 'ekf_localizer.demo', '--out', tmp_path / 'demo', '--seconds', '6']
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split('poses; RMSE ')[1].split()[0]) < 0.05
    assert all((tmp_path / 'demo' / name).exists() for name in ('bag', 'localize/report.html', 'track/report.html'))
