# One STT ISU. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    port: /dev/ttyUSB0  # better, a name that stays: see 99-inclinometer.rules
    mode: binary  # binary, ascii, ascii_triggered or pwm
    rate_hz: 1.875  # the module has no more

    address: 0  # every module answers 0; a party line uses 1 to 14

    # frame_id: isu_link
    axis: roll  # what the module turns about: roll, pitch or yaw
    invert: false
    angle_range: signed  # signed, unsigned or continuous
    # joint_name: boom  # also publish on joint_states

    # These live in the module's EEPROM, and need binary mode. One that is left out is left alone.
    # null_position_deg: 0.0
    # auto_shutoff: false
