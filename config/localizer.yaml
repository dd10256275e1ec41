# The localizer's defaults, to copy and edit. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    map_frame: map
    base_link_frame: base_link
    publish_tf: true
    frequency: 30.0

    # Without an initial pose, the localizer finds its own.
    # initial_pose: {x: 0.0, y: 0.0, yaw: 0.0, xy_std: 0.3, yaw_std: 0.1}

    # Keeps the last trusted pose, for a node that restarts.
    # state_file: ~/.ros/ekf_localizer_state.yaml

    # Without a mount, the LiDAR's place comes from /tf_static.
    # lidar:
    #   mount: {x: 0.0, y: 0.0, yaw: 0.0}

    detector:
      mode: auto            # intensity, shape or auto
      landmark_radius: 0.05 # m; 0 for a flat reflector
      # min_intensity: 100.0

    # "ekf-localizer calibrate" fits these.
    motion:
      speed_std: 0.1        # m/s
      gyro_std: 0.03        # rad/s
      slip_std: 0.03        # m/s
    landmarks:
      range_std: 0.1        # m
      bearing_std: 0.02     # rad
