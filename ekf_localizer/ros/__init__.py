"""The nodes, the bag player and the demo: the only code that imports rclpy."""
