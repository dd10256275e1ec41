"""An ordinary rclpy node that hears the localizer's inputs and does nothing."""

import rclpy
from geometry_msgs.msg import TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, LaserScan

rclpy.init()
node = rclpy.create_node('empty_listener')
for kind, topic in ((TwistStamped, 'speed'), (Imu, 'imu/data'), (LaserScan, 'scan')):
    node.create_subscription(
        kind, topic, lambda _: None, QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
    )
rclpy.spin(node)
