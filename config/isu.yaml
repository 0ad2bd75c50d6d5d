# One STT ISU. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    port: /dev/ttyUSB0  # better, a name that stays: see 99-inclinometer.rules
    mode: binary  # binary, ascii, ascii_triggered or pwm
    rate_hz: 1.875  # the module measures no faster

    address: 0  # every module answers 0; a party line uses 1 to 14
    # serial_number: EE-380005DA  # refuse any other module; `inclinometer scan isu` shows it

    # frame_id: isu_link
    axis: roll  # what the module turns about: roll, pitch or yaw
    invert: false
    angle_range: signed  # signed, unsigned or continuous
    # joint_name: boom  # also publish on joint_states
    # max_speed_deg_s: 90.0  # in the ASCII modes, a line that jumps faster is dropped

    # In binary mode these are written to the module's EEPROM: read docs/devices/isu.md first. One that is left out is left alone.
    # In the other modes the node keeps null_position_deg, and auto_shutoff is refused.
    # null_position_deg: 0.0
    # auto_shutoff: false
