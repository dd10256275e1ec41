"""Our reading and writing of the wire format against rosbags', and our rotations against scipy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import STORE, serialized

from ekf_localizer.localization.measurements import Estimate
from ekf_localizer.simulation import driver_messages
from ekf_localizer.tracking.track_table import TRACK
from ekf_localizer.wire import cdr, decode, encode, kinds, rotations

names = st.text('abc_', max_size=12)


def rewritten(payload, kind, frame, little_endian):
    message = STORE.deserialize_cdr(payload, kind)
    message.header.frame_id = frame
    return bytes(STORE.serialize_cdr(message, kind, little_endian=little_endian))


@given(names, names, st.booleans())
def test_reading_at_any_alignment_and_byte_order(frame, child, little_endian):
    def again(payload, kind):
        return rewritten(payload, kind, '/' + frame, little_endian)

    odometry = again(driver_messages.odometry(12.5, (1, 2, 0.5), 3, 0.25, child), kinds.ODOMETRY)
    assert cdr.stamp_of(odometry) == 12.5
    assert decode.odometry(odometry) == (frame, child, pytest.approx((1, 2, 0.5)), 3, 0, 0.25)
    assert decode.twist(again(driver_messages.twist(1, 3, 0.25), kinds.TWIST)) == (frame, 3, 0, 0.25)
    assert decode.imu(again(driver_messages.imu(1, (1, 2, 3), 4), kinds.IMU)) == (frame, (1, 2, 3, 4))
    assert decode.positions(again(driver_messages.pose_array(1, [1 + 2j, 3j]), kinds.POSE_ARRAY)) == [
        (1, 2, 0),
        (0, 3, 0),
    ]
    scan = again(driver_messages.scan(1, np.array([0, 0.5]), 0, 9, [1, 2], [3, 4]), kinds.SCAN)
    assert [part.tolist() for part in decode.laser_scan(scan)[1:]] == [[1, 2], [3, 4]]


@given(names, names)
def test_what_we_publish_is_what_rosbags_reads(frame, child):
    belief = (1, np.float32(2), 0.5, 4, 5, 6, 0.1, 0.2, np.float64(0.3))
    payload = encode.odometry(Estimate(1.7e9 + 0.25, belief, 7, np.int64(8), 'tracking'), frame, child, (1, 2, 3))
    message = STORE.deserialize_cdr(payload, kinds.ODOMETRY)
    assert serialized(message) == payload
    assert (message.header.stamp.sec, message.header.stamp.nanosec, message.child_frame_id) == (
        1_700_000_000,
        250_000_000,
        child,
    )
    assert message.pose.covariance.reshape(6, 6)[np.ix_([0, 1, 5], [0, 1, 5])].tolist() == [
        [4, 0.1, 0.2],
        [0.1, 5, 0.3],
        [0.2, 0.3, 6],
    ]
    assert (message.pose.pose.position.y, message.twist.twist.linear.x, message.twist.twist.angular.z) == (2, 7, 8)

    tracks = np.zeros(3, TRACK)
    tracks['x'] = 5.7e6 + 0.001
    cloud = STORE.deserialize_cdr(encode.point_cloud(1.0, frame, tracks), kinds.CLOUD)
    assert (cloud.width, cloud.row_step, cloud.data.tobytes()) == (3, tracks.nbytes, tracks.tobytes())
    assert [(field.name, field.offset) for field in cloud.fields] == [
        (name, TRACK.fields[name][1]) for name in TRACK.names
    ]


@pytest.mark.parametrize('order', '<>')
def test_clouds_are_read_by_offsets_and_steps(order):
    layout = np.dtype(
        {
            'names': ['Intensity', 'y', 'x'],
            'formats': [order + kind for kind in ('u2', 'f8', 'f4')],
            'offsets': [21, 8, 0],
            'itemsize': 27,
        }
    )
    points = np.zeros((2, 3), layout)
    points['x'], points['y'], points['Intensity'] = np.arange(6).reshape(2, 3), 2.5, 40_000
    field, header = (
        STORE.types['sensor_msgs/msg/PointField'],
        STORE.deserialize_cdr(driver_messages.twist(1, 0), kinds.TWIST).header,
    )
    fields = [field('Intensity', 21, 4, 1), field('y', 8, 8, 1), field('x', 0, 7, 1)]
    data = np.frombuffer(b''.join(row.tobytes() + b'padding' for row in points), np.uint8)
    columns = decode.point_cloud(
        serialized(STORE.types[kinds.CLOUD](header, 2, 3, fields, order == '>', 27, 88, data, True))
    )
    assert {name: column.tolist() for name, column in columns.items()} == {
        'x': [*range(6)],
        'y': [2.5] * 6,
        'intensity': [40_000] * 6,
    }


@given(st.floats(-3.2, 3.2), st.floats(-1.5, 1.5) | st.sampled_from([np.pi / 2, -np.pi / 2]), st.floats(-3.1, 3.1))
def test_rotations_equal_scipy(roll, pitch, yaw):
    expected = Rotation.from_euler('xyz', [roll, pitch, yaw])
    matrix = rotations.matrix_of_euler(roll, pitch, yaw)
    np.testing.assert_allclose(matrix, expected.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(rotations.matrix_of_quaternion(1.01 * expected.as_quat()), matrix, atol=1e-12)
    np.testing.assert_allclose(rotations.matrix_of_euler(*rotations.euler_of_matrix(matrix)), matrix, atol=1e-7)
    if abs(pitch) <= 1.5:
        assert rotations.yaw_of(expected.as_quat()) == pytest.approx(yaw, abs=1e-9)


@pytest.mark.parametrize('uses_library', [False, True])
def test_tf_transformations_and_the_closed_forms_both_agree_with_scipy(monkeypatch, uses_library):
    library = pytest.importorskip('tf_transformations') if uses_library else None
    monkeypatch.setattr(rotations, 'library', lambda: library)
    for turn in [*Rotation.random(50, random_state=0), Rotation.from_euler('xyz', [0.3, np.pi / 2, 0])]:
        np.testing.assert_allclose(rotations.matrix_of_quaternion(1.2 * turn.as_quat()), turn.as_matrix(), atol=1e-9)
        angles = rotations.euler_of_matrix(turn.as_matrix())
        np.testing.assert_allclose(rotations.matrix_of_euler(*angles), turn.as_matrix(), atol=1e-7)
        np.testing.assert_allclose(Rotation.from_euler('xyz', angles).as_matrix(), turn.as_matrix(), atol=1e-7)
