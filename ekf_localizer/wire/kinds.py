"""The ROS names of the message types in use."""

ODOMETRY = 'nav_msgs/msg/Odometry'
TWIST = 'geometry_msgs/msg/TwistStamped'
TWIST_WITH_COVARIANCE = 'geometry_msgs/msg/TwistWithCovarianceStamped'
IMU = 'sensor_msgs/msg/Imu'
SCAN = 'sensor_msgs/msg/LaserScan'
CLOUD = 'sensor_msgs/msg/PointCloud2'
POSE_ARRAY = 'geometry_msgs/msg/PoseArray'
POSE = 'geometry_msgs/msg/PoseStamped'
POSE_WITH_COVARIANCE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
BOXES = 'vision_msgs/msg/Detection3DArray'
RADAR_SCAN = 'radar_msgs/msg/RadarScan'
TRANSFORMS = 'tf2_msgs/msg/TFMessage'
