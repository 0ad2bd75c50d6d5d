# One WitMotion unit that streams. "/**" makes this apply under any node name and namespace.
/**:
  ros__parameters:
    port: /dev/ttyUSB0  # better, a name that stays: see 99-inclinometer.rules
    baud: 9600  # `inclinometer scan witmotion` finds it
    # rate_hz: 5.0  # thins the readings; without it, every one is published

    # frame_id: witmotion_link
    invert: false
    invert_y: false
    upside_down: false  # set it before you zero a unit that hangs face down
    # joint_name: boom  # also publish on joint_states
    # axis: pitch  # what that joint turns about: roll or pitch

    # The node keeps the zero. The reply of set_zero gives these lines.
    # zero_offset_deg: 0.0
    # zero_offset_y_deg: 0.0

    # These live in the unit's flash. One that is left out is left alone.
    # output_rate_hz: 20.0  # more needs a faster line: see set_baud
    # bandwidth_hz: 20
