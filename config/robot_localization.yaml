# Fuses roll and pitch from tilt_node. An inclinometer knows nothing of yaw, rates or acceleration.
# Do not give the filter a sensor's own Imu: it applies a turned or hanging mount wrongly.
# The filter publishes odom -> base_link, so leave tilt_node's publish_tf off.
# When the Imu stops, the filter goes on publishing the last attitude. Watch tilt/alarm to learn of that.
/**:
  ros__parameters:
    frequency: 50.0
    two_d_mode: false
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    imu0: tilt/imu/data
    imu0_config: [false, false, false,  # x, y, z
                  true,  true,  false,  # roll, pitch, yaw
                  false, false, false,  # their velocities
                  false, false, false,
                  false, false, false]  # accelerations
    imu0_differential: false
    imu0_relative: false

    # The diagonal. With any noise on yaw and the three rates, which nothing measures, the robot spins.
    # Raise those four once a gyro or odometry measures them.
    process_noise_covariance: [0.05,   0.05,   0.06,
                               0.03,   0.03,   1.0e-9,
                               0.025,  0.025,  0.04,
                               1.0e-9, 1.0e-9, 1.0e-9,
                               0.01,   0.01,   0.015]
