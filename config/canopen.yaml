# One CANopen inclinometer. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    interface: socketcan  # or any other of python-can's, such as slcan
    channel: can0
    # bitrate: 250000  # for interfaces that take one; for socketcan, `ip link` sets it
    mode: cyclic  # cyclic or sync; poll writes nothing, and listen sends nothing
    rate_hz: 50.0

    node_id: 10
    angle_definition: auto  # auto, perpendicular or euler: see the sensor's manual

    # Mode listen cannot ask the sensor, so it needs these.
    # axes: 2
    # resolution_deg: 0.01
    # pdo_mapping: temperature16 x16 y16  # unless the PDO has only 16 bits for each axis

    # frame_id: canopen_link
    axis: roll  # what a one-axis sensor turns about: roll, pitch or yaw
    invert: false
    angle_range: signed  # signed, unsigned or continuous
    # joint_name: boom  # also publish on joint_states

    # These live in the sensor. One that is left out is left alone.
    # zero_offset_deg: 0.0
    # zero_offset_y_deg: 0.0
    # filter_samples: 50  # an ifm JD; the manual's CANopen page has the other makes' filters
