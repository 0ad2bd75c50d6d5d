# One Megatron MI. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    port: /dev/ttyUSB0  # better, a name that stays: see 99-inclinometer.rules
    # port: modbus-tcp://192.168.1.20  # through an Ethernet gateway
    baud: 9600
    parity: even  # even, odd or none
    stop_bits: 1
    rate_hz: 20.0

    address: 127

    # frame_id: mi_link
    axis: roll  # what the sensor turns about: roll, pitch or yaw
    invert: false
    angle_range: signed  # signed, unsigned or continuous
    # joint_name: boom  # also publish on joint_states

    # These live in the sensor's flash. One that is left out is left alone.
    # zero_offset_deg: 0.0
    # damping_ms: 125  # the factory's 1000 makes the angle lag on a moving machine
    # reversed: false
    # unsigned_output: false
