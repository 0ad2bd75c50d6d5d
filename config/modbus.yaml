# One Modbus inclinometer, described by a profile. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    port: /dev/ttyUSB0  # better, a name that stays: see 99-inclinometer.rules
    # port: modbus-tcp://192.168.1.20  # through an Ethernet gateway
    baud: 0  # 0 is the profile's
    parity: auto  # auto (the profile's), even, odd or none
    rate_hz: 10.0

    # witmotion, witmotion_precision, hipnuc, balluff_bsi, bwsensing_bwm427, mi, or the whole path of your own file
    profile: witmotion
    address: 0  # 0 is the profile's

    # frame_id: modbus_link
    axis: roll  # what a one-axis sensor turns about: roll, pitch or yaw
    invert: false
    invert_y: false
    upside_down: false
    angle_range: signed  # signed, unsigned or continuous
    # joint_name: boom  # also publish on joint_states

    # The node keeps these, and writes nothing to the sensor. Without them, the sensor's own zero applies.
    # zero_offset_deg: 0.0
    # zero_offset_y_deg: 0.0
