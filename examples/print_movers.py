"""A node that prints the tracks that move."""

from contextlib import suppress

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import PointCloud2, PointField

TYPES = {PointField.UINT8: 'u1', PointField.UINT32: '<u4', PointField.FLOAT64: '<f8'}


def rows_of(cloud):
    """As sensor_msgs_py.point_cloud2.read_points, which you can use instead where ROS has it."""
    layout = {
        'names': [field.name for field in cloud.fields],
        'formats': [TYPES[field.datatype] for field in cloud.fields],
        'offsets': [field.offset for field in cloud.fields],
        'itemsize': cloud.point_step,
    }
    return np.frombuffer(cloud.data, np.dtype(layout))


def on_tracks(cloud):
    for track in rows_of(cloud):
        if track['moving']:
            speed = np.hypot(track['vx'], track['vy'])
            print(f'{track["id"]} is at ({track["x"]:.1f}, {track["y"]:.1f}) and moves at {speed:.1f} m/s', flush=True)


rclpy.init()
node = rclpy.create_node('print_movers')
node.create_subscription(PointCloud2, 'tracks', on_tracks, 10)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
