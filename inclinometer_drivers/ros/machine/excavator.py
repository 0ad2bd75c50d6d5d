"""The odometry and the gyro of the demo's simulated excavator."""

import math
import random

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu

from ...simulation.excavator import cab_rates, cab_velocity
from ..shared.diagnostics import steady_timer

_PERIOD, _FRAME = 0.02, "cab_link"
_GYRO_BIAS_DEG_S, _GYRO_NOISE_DEG_S, _SPEED_NOISE_M_S = 0.2, 0.1, 0.005


class ExcavatorNode(Node):
    def __init__(self) -> None:
        super().__init__("excavator")
        self._odometry, self._imu, self._chance = Odometry(child_frame_id=_FRAME), Imu(), random.Random(0)
        self._imu.header.frame_id, self._odometry.header.frame_id = _FRAME, "odom"
        self._imu.orientation_covariance[0] = self._imu.linear_acceleration_covariance[0] = -1.0  # REP 145
        self._odometry_topic = self.create_publisher(Odometry, "odom", 10)
        self._imu_topic = self.create_publisher(Imu, "gyro", 10)
        steady_timer(self, _PERIOD, self._publish)

    def stop(self) -> None:
        """It has no thread and no port."""

    def _publish(self) -> None:
        now, gauss = self.get_clock().now(), self._chance.gauss
        time, twist, turning = now.nanoseconds / 1e9, self._odometry.twist.twist, self._imu.angular_velocity
        rates = cab_rates(time)
        twist.linear.x, twist.linear.y = (gauss(speed, _SPEED_NOISE_M_S) for speed in cab_velocity(time))
        twist.angular.z = math.radians(rates[2])
        turning.x, turning.y, turning.z = (math.radians(gauss(r + _GYRO_BIAS_DEG_S, _GYRO_NOISE_DEG_S)) for r in rates)
        self._odometry.header.stamp = self._imu.header.stamp = now.to_msg()
        self._odometry_topic.publish(self._odometry)
        self._imu_topic.publish(self._imu)
