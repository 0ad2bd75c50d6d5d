# One J1939 slope sensor. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    interface: socketcan  # or any other of python-can's, such as slcan
    channel: can0
    # bitrate: 250000  # for interfaces that take one; for socketcan, `ip link` sets it
    listen_only: false  # true sends nothing, not even requests for the sensors' NAMEs
    # rate_hz: 50.0  # thins the readings; without it, every angle frame is published

    address: 0xFF  # the sensor's source address; 0xFF takes the only slope sensor on the bus
    # serial_number: "B000-8800-0000-0001"  # its NAME, from `inclinometer scan j1939`: finds it at any address

    accept_degraded: false  # some sensors call their angles degraded in every turn
    accept_own_zero: false  # true if it was given a zero or other signs with its maker's tool

    # frame_id: j1939_link
    invert: false
    invert_y: false
    upside_down: false  # set it before you zero a sensor that hangs face down
    # joint_name: boom  # also publish on joint_states
    # axis: pitch  # what that joint turns about: roll or pitch

    # The sensor holds no zero, so the node keeps it. The reply of set_zero gives these lines.
    # zero_offset_deg: 0.0
    # zero_offset_y_deg: 0.0
