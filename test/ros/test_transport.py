"""What the nodes make of other nodes' types, reliability and transforms, and what the player sends them."""

import signal

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistWithCovarianceStamped
from live import diagnosis, executable, place_of, stamp_of
from nav_msgs.msg import Odometry
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan, PointCloud2
from support import EPOCH, drive, inserted
from tf2_msgs.msg import TFMessage

from ekf_localizer.estimation.geometry import compose
from ekf_localizer.ros.runtime import LATCHED
from ekf_localizer.simulation.recording import write_bag
from ekf_localizer.simulation.vehicle import KINDS, Recorded
from ekf_localizer.wire import decode, encode, rotations

MESSAGES = list(drive(3.0, wheel_rate=10, gyro_rate=0, lidar_rate=5).messages())


def subscribers(bench, topic):
    return bench.node.get_subscriptions_info_by_topic(bench.node.resolve_topic_name(topic))


def test_map_to_odom_is_reckoned_against_another_filters_link(bench, case):
    def link_of(message):
        return compose((7.0, -3.0, 1.2), decode.odometry(message.payload).pose)

    wheels = [one for one in MESSAGES if one.topic == '/odom']
    links = [
        (
            one.arrival - 1e-3,
            '/tf',
            encode.transforms(one.arrival, [encode.planar_transform('odom', 'base_link', link_of(one))]),
        )
        for one in wheels
    ]
    bench.localizer(case)
    poses, transforms = bench.listen(Odometry, 'odometry/filtered'), bench.listen(TFMessage, 'tf')
    bench.publisher('/tf')
    bench.wait_for(lambda: len(subscribers(bench, 'tf')) == 2)
    bench.play(inserted(MESSAGES, *links), gap=0.02)
    bench.wait_for(lambda: poses and stamp_of(poses[-1]) > wheels[-1].arrival - 0.01)
    ours = [one.transform for message in transforms for one in message.transforms if one.header.frame_id == 'map'][-1]
    turn = rotations.yaw_of([0, 0, ours.rotation.z, ours.rotation.w])
    through_tf = compose((ours.translation.x, ours.translation.y, turn), link_of(wheels[-1]))
    assert abs(complex(*through_tf[:2]) - place_of(poses[-1])) < 0.25


def test_each_topic_is_heard_in_its_publishers_type_and_a_wrong_type_is_named(bench, case):
    bench.localizer(case, '-p', 'lidar.topics:=[front, rear, side]')
    diagnostics = bench.listen(DiagnosticArray, 'diagnostics')
    for kind, topic in ((TwistWithCovarianceStamped, 'speed'), (PointCloud2, 'front'), (Odometry, 'side')):
        bench.node.create_publisher(kind, topic, 10)
    wanted = {'speed': 'TwistWithCovarianceStamped', 'front': 'PointCloud2'}
    bench.wait_for(
        lambda: all(
            any(one.topic_type.endswith(kind) for one in subscribers(bench, topic)) for topic, kind in wanted.items()
        )
    )
    bench.wait_for(lambda: 'side has the type nav_msgs/msg/Odometry' in diagnosis(diagnostics))
    bench.wait_for(lambda: f'Nothing has come on {bench.namespace}/rear' in diagnosis(diagnostics))


def test_clouds_are_heard_reliably_while_all_their_publishers_are_reliable(bench):
    def reliabilities():
        return [one.qos_profile.reliability for one in subscribers(bench, 'points')]

    bench.start('tracker_node')
    bench.node.create_publisher(PointCloud2, 'points', 10)
    bench.wait_for(lambda: reliabilities() == [ReliabilityPolicy.RELIABLE])
    bench.node.create_publisher(PointCloud2, 'points', qos_profile_sensor_data)
    bench.wait_for(lambda: reliabilities() == [ReliabilityPolicy.BEST_EFFORT])


def test_messages_that_are_lost_in_transport_are_counted(bench):
    node = bench.start('tracker_node')
    diagnostics, publisher = (
        bench.listen(DiagnosticArray, 'diagnostics'),
        bench.publisher('/points', qos_profile_sensor_data),
    )
    bench.wait_for(publisher.get_subscription_count)

    def send(step, points):
        publisher.publish(
            encode.point_cloud(EPOCH + step / 10, 'laser', np.zeros(points, [(axis, '<f4') for axis in 'xyz']))
        )
        bench.pause(0.05)

    for step in range(10):
        send(step, 10)
    node.send_signal(signal.SIGSTOP)  # its buffers overflow meanwhile
    for step in range(10, 30):
        send(step, 200_000)
    node.send_signal(signal.SIGCONT)
    for step in range(30, 40):
        send(step, 10)
    bench.wait_for(lambda: any('lost in transport' in diagnosis([one]) for one in diagnostics))


def test_a_dump_of_the_parameters_starts_a_node_and_the_map_is_found_beside_it(bench, case, tmp_path):
    (tmp_path / 'landmarks.csv').write_bytes((case / 'landmarks.csv').read_bytes())
    values = (
        'map_file: /gone/site/landmarks.csv\n    lidar: {topics: null, mount: {x: null}}\n    initial_pose: {x: null}'
    )
    (tmp_path / 'dump.yaml').write_text(f'{bench.namespace}/localizer_node:\n  ros__parameters:\n    {values}\n')
    bench.start('localizer_node', '--params-file', tmp_path / 'dump.yaml')
    bench.wait_for(lambda: 'Localizing among 12' in bench.log.read_text())


def test_the_player_keeps_a_bags_own_namespace_latches_and_leaves_out_the_maps_link(bench, tmp_path, monkeypatch):
    links = [encode.planar_transform(*names, (1, 2, 0)) for names in (('map', 'odom'), ('odom', 'base_link'))]
    scan, topic = next(one for one in MESSAGES if one.topic == '/scan'), f'{bench.namespace}/scan'
    monkeypatch.setitem(KINDS, topic, KINDS['/scan'])
    messages = [
        scan._replace(topic=topic),
        *(Recorded(EPOCH + t, '/tf', encode.transforms(EPOCH + t, links)) for t in (1, 30)),
    ]
    bench.start(
        '', command=[*executable('bag_player'), write_bag(tmp_path / 'bag', messages), '--without-frame', 'map']
    )
    heard = bench.listen(TFMessage, 'tf')
    (first,) = bench.wait_for(lambda: heard)
    assert [one.header.frame_id for one in first.transforms] == ['odom']
    late = []
    bench.node.create_subscription(LaserScan, 'scan', late.append, LATCHED)
    bench.wait_for(lambda: late)
