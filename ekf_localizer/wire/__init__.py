"""ROS's wire format: bytes to fields and back, without rclpy."""
