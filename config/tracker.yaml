# The tracker's defaults, to copy and edit. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    base_link_frame: base_link
    model: imm              # imm, ekf_cv or ukf_ctrv
    lidar:
      position_std: 0.15    # m
    radar:
      range_std: 0.3        # m
      bearing_std: 0.03     # rad
      range_rate_std: 0.3   # m/s
      flip_doppler: false   # true if approaching objects read positive
    clusters:
      gap: 0.4              # m
      max_size: 20.0         # m; longer things are walls
    tracks:
      coast_time: 0.45      # s
      memory_time: 2.0      # s
