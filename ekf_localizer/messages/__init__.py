"""Serialized ROS messages to measurements and back, without rclpy."""
