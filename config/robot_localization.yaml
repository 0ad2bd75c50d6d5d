# Fuses roll and pitch from a two-axis GEMAC. An inclinometer knows nothing of yaw, rates or acceleration.
# TF needs a transform from base_link to the sensor's frame_id.
/**:
  ros__parameters:
    frequency: 50.0
    two_d_mode: false
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    imu0: gemac/imu/data
    imu0_config: [false, false, false,  # x, y, z
                  true,  true,  false,  # roll, pitch, yaw
                  false, false, false,  # their velocities
                  false, false, false,
                  false, false, false]  # accelerations
    imu0_differential: false
    imu0_relative: false
