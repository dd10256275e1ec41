# The plain EKF of docs/maths.md, with everything that real data asks for turned off.
# It is for teaching and for comparisons: on a real vehicle it grows overconfident.
/**:
  ros__parameters:
    relocalize: false
    initial_pose:
      x: 0.0
      y: 0.0
      yaw: 0.0
      xy_std: 0.0
      yaw_std: 0.0
    motion:
      speed_std: 0.01
      gyro_std: 0.008726646259971648    # 0.5 deg/s
      slip_std: 0.03
      position_drift: 0.0
      yaw_drift: 0.0
      turn_drift: 0.0
      gyro_bias_std: 0.0
    landmarks:
      range_std: 0.1
      bearing_std: 0.03490658503988659  # 2 deg
