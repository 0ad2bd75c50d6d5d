"""A reading as an Imu and as an Inclination."""

import array
import math
from typing import Any

from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from inclinometer_drivers.msg import Inclination

from ...core.geometry import AXES, orientation
from ...core.readings import Reading, Vector

#: The variance of an axis that is not measured: large, but a filter can still invert it.
UNMEASURED_VARIANCE = 1e6

ZERO: Vector = (0.0, 0.0, 0.0)


class Messages:
    """Fills in the same two messages again and again, so each must be published before the next call."""

    def __init__(self, frame_id: str, axis: str, variance: float) -> None:
        self.frame_id, self.axis, self._variance = frame_id, axis, variance
        self._header = Header(frame_id=frame_id)
        self._imu, self._inclination = Imu(header=self._header), Inclination(header=self._header)

    def imu(self, reading: Reading, stamp_ns: int) -> Any:
        message, angles = self._imu, reading.angles_deg
        self._stamp(stamp_ns)
        rotation = message.orientation
        rotation.x, rotation.y, rotation.z, rotation.w = orientation(angles, self.axis, reading.face_down)
        measured = (self.axis,) if len(angles) == 1 else ("roll", "pitch")
        variance = self._variance + math.radians(reading.stddev_deg) ** 2
        for index, axis in enumerate(AXES):
            message.orientation_covariance[4 * index] = variance if axis in measured else UNMEASURED_VARIANCE

        # A covariance of -1 marks a vector as absent, and one of 0 as measured with an unknown error (REP 145).
        rates, acceleration = reading.angular_velocity_deg_s, reading.acceleration_m_s2
        message.angular_velocity_covariance[0] = 0.0 if rates else -1.0
        message.linear_acceleration_covariance[0] = 0.0 if acceleration else -1.0
        turning, pushed = message.angular_velocity, message.linear_acceleration
        turning.x, turning.y, turning.z = map(math.radians, rates or ZERO)
        pushed.x, pushed.y, pushed.z = acceleration or ZERO
        return message

    def inclination(self, reading: Reading, stamp_ns: int) -> Any:
        message = self._inclination
        self._stamp(stamp_ns)
        message.angles = array.array("d", map(math.radians, reading.angles_deg))
        message.valid, message.status, message.device_status = reading.valid, int(reading.status), reading.device_status
        return message

    def _stamp(self, stamp_ns: int) -> None:
        self._header.stamp.sec, self._header.stamp.nanosec = divmod(stamp_ns, 1_000_000_000)
