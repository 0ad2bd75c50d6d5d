# The machine's tilt from one two-axis GEMAC, for tilt_node. It is advice, not a safety function.
/**:
  ros__parameters:
    inputs: [chassis]
    chassis:
      topic: gemac/inclination
      # The sensor's frame in the machine's, as in a URDF origin. ROS needs a decimal point in all three or in none.
      mount_rpy_deg: [0.0, 0.0, 0.0]
      # axis: roll  # for a one-axis sensor: roll or pitch
      # position_m: [0.0, 0.0, 0.0]  # where it sits in frame_id

    # Either of these keeps the tilt right while the machine moves, and both are best.
    # odometry: /odom
    # gyro: /imu/data

    # These are examples: take your limits from the machine's manual. 0 is off.
    warn_deg: 10.0
    alarm_deg: 15.0
    roll_alarm_deg: 0.0
    pitch_alarm_deg: 0.0
    felt_alarm_deg: 0.0  # with acceleration left in
    hysteresis_deg: 0.5
    delay: 0.0  # seconds for which a limit must be exceeded
    latch: false  # true keeps an alarm on until acknowledge is called
    max_age: 1.5  # seconds between a reading's stamp and this node's clock; for a bag, set use_sim_time

    frame_id: base_link
    publish_tf: false  # the transform from base_stabilized to base_link
    max_correction_deg: 5.0  # the most that a calibration may change a mount
    # calibration_file: ~/.ros/tilt_calibration.yaml
