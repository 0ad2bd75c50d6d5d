# One GEMAC IS1 or IS2. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    interface: socketcan  # or any other of python-can's, such as slcan
    channel: can0
    # bitrate: 250000  # for interfaces that take one; for socketcan, `ip link` sets it
    mode: cyclic  # cyclic, poll or sync
    rate_hz: 50.0

    request_id: 0x300
    reply_id: 0x301
    extended_ids: false

    # frame_id: gemac_link
    axis: roll  # what a one-axis sensor turns about: roll, pitch or yaw
    invert: false
    angle_range: signed  # signed, unsigned or continuous
    # joint_name: boom  # also publish on joint_states

    # These live in the sensor. One that is left out is left alone.
    # zero_offset_deg: 0.0
    # zero_offset_y_deg: 0.0
    # filter_type: critically_damped  # none, butterworth or critically_damped
    # filter_cutoff_hz: 2.0  # to 25 for butterworth, to 8 for critically_damped
    # bus_off_recovery: true
    # cycle_time_ms: 100  # stream without the node; after save, from power-up
