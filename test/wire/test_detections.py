"""vision_msgs' boxes, in and out, against rosbags' codec."""

import cmath
import math

import numpy as np
import pytest
from rosbags import rosbag2
from support import EPOCH, STORE, detections_of, drive, places, table, track, without

from ekf_localizer.simulation.vehicle import KINDS
from ekf_localizer.simulation.world import Mover, circle, straight
from ekf_localizer.wire import detections, kinds

BOX = 4.5, 1.9, 1.6
CAR, EGO = straight(10 + 8j, 3 * cmath.exp(0.5j)), circle(10j, 10.0, 5.0, -math.pi / 2)


@pytest.mark.parametrize('classes', range(3))
@pytest.mark.parametrize('frame', ['', 'odom', 'a_long_name'])
def test_reading_at_any_alignment(frame, classes):
    rows = [(1.0, 2.0, 0.5, *BOX, 0.3), (-4.0, 9.0, 0.0, 0.6, 0.5, 1.8, -2.0)]
    np.testing.assert_allclose(detections.boxes(detections_of(EPOCH, frame, rows, classes)), rows)


def test_tracks_are_written_as_boxes_with_their_ids():
    movers = [Mover(straight(8 + 4j, 3 + 0j), 1.8, 4.4)]
    report = track(drive(2.0, [5 - 3j], movers, route=straight(0j, 0j), lidar_topic='/points').messages())[1][-1]
    message = STORE.deserialize_cdr(detections.of_tracks(report.stamp, 'odom', report.tracks), kinds.BOXES)
    assert (message.header.frame_id, len(message.detections)) == ('odom', 2)
    for found, row in zip(message.detections, report.tracks):
        box, label = found.bbox, found.results[0].hypothesis.class_id
        assert (found.id, label) == (str(row['id']), 'moving' if row['moving'] else 'standing')
        assert (box.center.position.x, box.center.position.y) == (row['x'], row['y'])
        assert (box.size.x, box.size.y, box.size.z) == (row['length'], row['width'], row['height'])
        assert 2 * math.atan2(box.center.orientation.z, box.center.orientation.w) == pytest.approx(row['yaw'])


@pytest.mark.parametrize('frame', ['laser', 'odom'])
def test_a_bags_boxes_are_tracked_from_the_vehicle_or_in_the_world(tmp_path, run, frame):
    simulation = drive(3.0, [], route=EGO, lidar_mount=(0.0, 0.0, 0.0), speed_std=0.0, gyro_rate=0, gyro_std=0.0)
    messages = without(simulation.messages(), '/scan')
    for t in np.arange(0.1, 3.0, 0.1):
        car, (origin, facing) = CAR.at(t), EGO.at(t)[:2] if frame == 'laser' else (0j, 1)
        seen = (car.place - origin) / facing
        payload = detections_of(EPOCH + t, frame, [(seen.real, seen.imag, 0.8, *BOX, cmath.phase(car.facing / facing))])
        messages.append((EPOCH + t + 0.02, '/detector/boxes', payload))
    with rosbag2.Writer(tmp_path / 'bag', version=8) as bag:
        topics = {one[1] for one in messages}
        connections = {name: bag.add_connection(name, KINDS.get(name, kinds.BOXES), typestore=STORE) for name in topics}
        for arrival, topic, payload in sorted(messages):
            bag.write(connections[topic], round(arrival * 1e9), payload)
    rows = table(run('track', tmp_path / 'bag') / 'tracks.csv')
    assert len(set(rows['id'])) == 1
    last = rows[-1]
    assert abs(places(last) - CAR.at(last['t'] - EPOCH).place) < 0.2
    assert [last[name] for name in ('length', 'width', 'height', 'yaw')] == pytest.approx([*BOX, 0.5], abs=0.03)
    assert last['moving']
