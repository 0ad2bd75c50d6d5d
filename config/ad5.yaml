# One encoder on a US Digital AD5. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    port: /dev/ttyUSB0  # better, a name that stays: see 99-inclinometer.rules
    baud: 9600  # the node moves the adapters to this; at 115200 it sees every restart
    busy_line: none  # none or cts
    rate_hz: 50.0

    address: 15  # every adapter answers 15; several use 0 to 14
    encoder: 1  # the adapter's port, 1 to 4

    # frame_id: ad5_link
    axis: roll  # what the encoder turns about: roll, pitch or yaw
    invert: false
    angle_range: continuous  # signed, unsigned or continuous
    # joint_name: boom  # also publish on joint_states

    # These live in the adapter. One that is left out is left alone.
    # resolution: 10000  # counts per revolution, quadrature included
    # quadrature: 4  # 1, 2 or 4
    # indexed: false
