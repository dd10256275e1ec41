"""Silent, poisoned, turned and unplaced sensors."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import EPOCH, drive, edited, inserted, localize, without

from ekf_localizer import limits
from ekf_localizer.localization.pose_filter import belief_at
from ekf_localizer.simulation import driver_messages
from ekf_localizer.simulation.world import circle
from ekf_localizer.wire import encode
from ekf_localizer.wire.decode import Transform

SIMULATION = drive(6.0, route=circle(0j, 6.0, 2.5))
MESSAGES = list(SIMULATION.messages())
LEVEL = (0, 0, 0, 1)


@pytest.fixture(scope='module')
def clean():
    return localize(SIMULATION, MESSAGES)


def with_mounts(*links, messages=MESSAGES):
    """Each link in a message of its own."""
    static = [(EPOCH - 1, '/tf_static', encode.transforms(0.0, [Transform(*link)])) for link in links]
    return inserted(without(messages, '/tf_static'), *static)


def same(result, clean):
    return np.allclose([one.belief for one in result.estimates], [one.belief for one in clean.estimates], atol=1e-5)


def test_mounts_are_composed_through_chains_and_slashes(clean):
    half = tuple(Rotation.from_euler('z', 0.5).as_quat())
    back = tuple(Rotation.from_euler('z', -0.5).as_quat())
    messages = with_mounts(
        ('/mast', '/laser', (0, 0, 0.2), back),
        ('base_footprint', 'base_link', (0.1, 0, 0.1), LEVEL),
        ('base_footprint', 'mast', (0.5, 0, 0.5), half),
        ('base_link', 'imu_link', (0, 0, 0), LEVEL),
    )
    assert same(localize(SIMULATION, messages), clean)


def test_odometry_of_base_footprint_gives_the_same_result(clean):
    def rename(message):
        message.child_frame_id = '/base_footprint'

    links = [('base_footprint', 'laser', (0.4, 0, 0), LEVEL), ('base_footprint', 'imu_link', (0, 0, 0), LEVEL)]
    assert same(localize(SIMULATION, edited(MESSAGES, '/odom', rename)), clean)
    assert same(localize(SIMULATION, with_mounts(*links, messages=edited(MESSAGES, '/odom', rename))), clean)


def test_a_missing_transform_is_named_and_never_taken_for_identity(clean):
    result = localize(SIMULATION, without(MESSAGES, '/tf_static'))
    assert result.pipeline.localizer.statistics.detections == 0
    assert all(word in result.advice for word in ('"base_link"', '"laser"', 'lidar.mount', 'imu.mount'))
    assert same(
        localize(SIMULATION, without(MESSAGES, '/tf_static'), {'lidar.mount.x': 0.4, 'imu.mount.yaw': 0}), clean
    )


def test_a_mount_parameter_overrides_its_own_part_of_tf(clean):
    def mirror(scan):
        scan.angle_min, scan.angle_increment = -scan.angle_min, -scan.angle_increment

    links = [('base_link', 'laser', (9, 0, 0), (1, 0, 0, 0)), ('base_link', 'imu_link', (0, 0, 0), LEVEL)]
    assert same(
        localize(SIMULATION, with_mounts(*links, messages=edited(MESSAGES, '/scan', mirror)), {'lidar.mount.x': 0.4}),
        clean,
    )


@pytest.mark.parametrize('angles', [(np.pi, 0, 0), (0, np.pi / 2, 0), (0.7, -1.1, 2.0)])
def test_the_whole_rate_vector_of_a_turned_imu_is_rotated(clean, angles):
    mount = Rotation.from_euler('xyz', angles)

    def turn(message):
        rate = message.angular_velocity
        rate.x, rate.y, rate.z = mount.inv().apply([0, 0, rate.z])

    links = [('base_link', 'laser', (0.4, 0, 0), LEVEL), ('base_link', 'imu_link', (0, 0, 0), tuple(mount.as_quat()))]
    assert same(localize(SIMULATION, with_mounts(*links, messages=edited(MESSAGES, '/imu/data', turn))), clean)


@pytest.mark.parametrize(('factor', 'mention'), [(-1, 'disagree in sign'), (57.3, 'degrees'), (0, 'hardly any')])
def test_a_gyro_that_disagrees_with_the_wheels_is_named(clean, factor, mention):
    def scale(message):
        message.angular_velocity.z *= factor

    assert mention in localize(SIMULATION, edited(MESSAGES, '/imu/data', scale)).advice
    assert mention not in clean.advice


def test_the_wheels_take_over_from_a_gyro_that_dies_in_a_turn():
    result = localize(SIMULATION, without(without(MESSAGES, '/imu/data', 2.0), '/scan', 2.0))
    assert result.errors.max() < 0.2
    assert 'Fell silent' in result.advice


def test_without_any_yaw_rate_it_does_not_turn_for_ever():
    simulation = drive(6.0, route=circle(0j, 6.0, 2.5), wheel_topic='/speed', lidar_rate=0)
    estimates = localize(simulation, without(simulation.messages(), '/imu/data', 2.0)).between(2.7).estimates
    assert estimates[-1].belief.yaw == estimates[0].belief.yaw
    assert estimates[-1].belief.var_yaw > 1.0


def test_without_speed_the_covariance_grows_and_the_status_says_why():
    result = localize(SIMULATION, without(without(MESSAGES, '/odom', 2.0), '/scan', 2.0))
    assert result.errors[-1] < 3 * np.sqrt(result.estimates[-1].belief.var_x)
    assert 'dead_reckoning: there is no speed' in result.advice


def test_landmarks_alone_carry_the_pose_when_the_speed_dies():
    assert localize(SIMULATION, without(MESSAGES, '/odom', 2.0)).errors.max() < 0.4


@pytest.mark.parametrize('value', [0.0, -1.0, 1e308, np.nan])
def test_the_covariances_in_odometry_do_not_matter(clean, value):
    def fill(message):
        message.twist.covariance = message.pose.covariance = np.full(36, value)

    assert same(localize(SIMULATION, edited(MESSAGES, '/odom', fill)), clean)


def test_a_rate_that_is_marked_as_absent_is_not_used():
    def spoil(message):
        message.angular_velocity.z, message.angular_velocity_covariance = 3.0, np.full(9, -1.0)

    result = localize(SIMULATION, edited(MESSAGES, '/imu/data', spoil))
    assert result.drops == {('imu/data', 'no_angular_velocity'): 300}
    assert result.rmse < 0.04


@pytest.mark.parametrize('value', [np.nan, np.inf, -np.inf, 6553.5])
def test_absurd_values_are_counted_and_never_touch_the_state(value):
    def speed(message):
        message.twist.twist.linear.x = value

    def rate(message):
        message.angular_velocity.z = value

    result = localize(SIMULATION, edited(edited(MESSAGES, '/odom', speed, 2.99, 3.01), '/imu/data', rate, 4.0, 4.01))
    assert result.drops == {('odom', 'bad_speed'): 1, ('imu/data', 'bad_yaw_rate'): 1}
    assert result.rmse < 0.04


@pytest.mark.parametrize('mode', ['intensity', 'shape'])
def test_a_cloud_with_rings_and_ground_localizes(mode):
    simulation = drive(2.0, route=circle(0j, 6.0, 2.5), lidar_topic='/points', sweep_time=0.1, beams=1400)
    result = localize(simulation, values={'detector.mode': mode})
    statistics = result.pipeline.localizer.statistics
    assert statistics.fused > 0.95 * statistics.detections > 100
    assert result.between(0.3).rmse < 0.04


def test_of_two_lidar_inputs_one_is_used_and_the_other_named(clean):
    clouds = [
        one for one in drive(6.0, lidar_topic='/points', rings=2, latency=0.01).messages() if one.topic == '/points'
    ]
    result = localize(SIMULATION, inserted(MESSAGES, *clouds))
    assert result.drops == {('points', 'second_source'): 60}
    assert result.rmse == pytest.approx(clean.rmse)


def test_messages_past_the_limits_are_refused_by_name():
    beams = np.linspace(0, 1, limits.BEAMS + 1)
    large = [
        ('/scan', driver_messages.scan(EPOCH + 3.01, beams, 0, 9, beams, beams)),
        ('/landmark_detections', driver_messages.pose_array(EPOCH + 3.01, [1j] * (limits.DETECTIONS + 1))),
        ('/points', encode.point_cloud(EPOCH + 3.01, 'laser', np.zeros(limits.CLOUD_POINTS + 1, [('x', 'i1')]))),
    ]
    for topic, payload in large:
        result = localize(SIMULATION, inserted(without(MESSAGES, '/scan'), (EPOCH + 3.01, topic, payload)))
        assert result.drops == {(topic[1:], 'too_large'): 1}
        assert 'exceed the limit' in result.advice


def test_an_initial_pose_in_another_frame_is_refused(clean):
    result = localize(
        SIMULATION, inserted(MESSAGES, (EPOCH + 3, '/initialpose', encode.pose(0, 'odom', belief_at((9, 9, 1), 1, 1))))
    )
    assert result.drops == {('initialpose', 'wrong_frame'): 1}
    assert same(result, clean)
