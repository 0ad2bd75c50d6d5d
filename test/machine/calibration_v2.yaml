# Written by tilt_node. Calibrate again to change it, or delete it to go back to the configured mounts.
version: 2
inputs:
  cab:
    serial_number: '0100200'
    zero_deg: [-1.25, 0.0]
    inverted: [false, true]
    axis: roll
    configured_rpy_deg: [180.0, 0.0, 90.0]
    calibrated_rpy_deg: [-178.5, -0.75, 90.0098]
