# The demo excavator: six simulated sensors of four families, the joints between them, and a tilt alarm.
# Positive pitch lowers the arm.

/**/gemac:
  ros__parameters:
    simulate: true
    sensors: [cab, boom, tilt]
    cab: {simulated_motion: excavator_cab, simulated_physics: true, frame_id: cab_display}
    boom:
      request_id: 0x310
      reply_id: 0x311
      axes: 1
      axis: pitch
      simulated_motion: excavator_boom
      simulated_physics: true
      frame_id: boom_display
    # This one also feels the tracks and the slew, which make it up to 5.5° wrong.
    tilt:
      request_id: 0x320
      reply_id: 0x321
      simulated_motion: excavator_working
      simulated_physics: true
      simulated_position_m: -0.3/-0.4/0.65
      frame_id: cab_sensor

/**/mi:
  ros__parameters:
    simulate: true
    sensors: [stick]
    stick: {axis: pitch, simulated_motion: excavator_stick, simulated_physics: true, frame_id: stick_display}

/**/isu:
  ros__parameters:
    simulate: true
    sensors: [bucket]
    bucket: {axis: pitch, simulated_motion: excavator_idler, simulated_physics: true, frame_id: bucket_display}

/**/ad5:
  ros__parameters:
    simulate: true
    sensors: [swing]
    swing: {axis: yaw, simulated_motion: excavator_swing, frame_id: swing_display}

/**/joints:
  ros__parameters:
    joints: [swing, cab_pitch, boom, stick, bucket]
    swing: {child: ad5/swing/inclination, angle_range: continuous}
    cab_pitch: {child: gemac/cab/inclination}
    boom: {child: gemac/boom/inclination, parent: gemac/cab/inclination}
    stick: {child: mi/stick/inclination, parent: gemac/boom/inclination}
    # The ISU measures twice a second. Without hold, rviz would draw the bucket where the stick was then.
    bucket:
      child: isu/bucket/inclination
      parent: mi/stick/inclination
      hold: true
      linkage_m: [0.25, 0.3, 0.32, 0.22]
      linkage_mirrored: true
      offset_deg: 125.0

/**/excavator:
  ros__parameters:
    use_sim_time: false

/**/tilt:
  ros__parameters:
    inputs: [cab]
    cab: {topic: gemac/tilt/inclination, position_m: [-0.3, -0.4, 0.65]}
    odometry: odom
    gyro: gyro
    frame_id: cab_link
    marker_size: 1.05
    warn_deg: 5.0
    alarm_deg: 6.8
