# The machine's tilt from one two-axis GEMAC, for tilt_node. It is advice, not a safety function.
/**:
  ros__parameters:
    inputs: [chassis]
    chassis:
      topic: gemac/inclination
      # The sensor's frame in the machine's, as in a URDF origin. ROS needs a decimal point in all three or in none.
      mount_rpy_deg: [0.0, 0.0, 0.0]
      # axis: roll  # for a one-axis sensor: roll or pitch

    # These are examples: take your limits from the machine's manual. 0 is off.
    warn_deg: 10.0
    alarm_deg: 15.0
    roll_alarm_deg: 0.0
    pitch_alarm_deg: 0.0
    hysteresis_deg: 0.5
    delay: 0.0  # seconds for which a limit must be exceeded

    frame_id: base_link
    publish_tf: false  # the transform from base_stabilized to base_link
    # calibration_file: ~/.ros/tilt_calibration.yaml
