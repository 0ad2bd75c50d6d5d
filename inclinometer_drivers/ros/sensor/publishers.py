"""A sensor's topics. The bus thread publishes each reading as it arrives, in messages that are reused."""

import array
import math
from typing import Any

from sensor_msgs.msg import Imu, JointState, Temperature
from std_msgs.msg import Header

from inclinometer_drivers.msg import Inclination

from ...core.geometry import AXES, hinge_angle, orientation
from ...core.options import Values
from ...core.readings import Reading, Status
from ..shared.topic import Topic

#: The variance of an axis that is not measured: large, but a filter can still invert it.
UNMEASURED_VARIANCE = 1e6

_FACE_DOWN = int(Status.FACE_DOWN)


class SensorPublishers:
    def __init__(self, node: Any, prefix: str, *, has_temperature: bool) -> None:
        self._inclination_topic = Topic(node, Inclination, f"{prefix}inclination")
        self._imu_topic = Topic(node, Imu, f"{prefix}imu/data")
        self._temperature_topic = Topic(node, Temperature, f"{prefix}temperature") if has_temperature else None
        self._joint_topic: Topic | None = None
        self._header = Header()
        self._inclination, self._imu = Inclination(header=self._header), Imu(header=self._header)
        self._temperature, self._joint = Temperature(header=self._header), JointState(header=self._header)
        self._imu.angular_velocity_covariance[0] = self._imu.linear_acceleration_covariance[0] = -1.0  # REP 145
        self._had_motion = False

    def configure(self, options: Values, joint_topic: Topic | None) -> None:
        self._header.frame_id, self._axis = options["frame_id"], options["axis"]
        self._variance = options["orientation_stddev"] ** 2
        self._joint.name = [options["joint_name"]]
        self._joint_topic = joint_topic if options["joint_name"] else None
        self._covariance_axes = 0

    def publish(self, reading: Reading, stamp_ns: int) -> None:
        stamp, angles, valid = self._header.stamp, reading.angles_deg, reading.valid
        face_down = bool(int(reading.status) & _FACE_DOWN)
        stamp.sec, stamp.nanosec = divmod(stamp_ns, 1_000_000_000)
        if valid and self._imu_topic.wanted():
            if len(angles) != self._covariance_axes:
                self._set_covariance(len(angles))
            rotation = self._imu.orientation
            rotation.x, rotation.y, rotation.z, rotation.w = orientation(angles, self._axis, face_down)
            self._set_motion(reading)
            self._imu_topic.publish(self._imu)
        if self._inclination_topic.wanted():
            message = self._inclination
            message.angles = array.array("d", map(math.radians, angles))
            message.valid, message.status, message.device_status = valid, int(reading.status), reading.device_status
            self._inclination_topic.publish(message)
        if valid and self._joint_topic and math.isfinite(angle := hinge_angle(angles, self._axis, face_down)):
            self._joint.position = array.array("d", [math.radians(angle)])
            self._joint_topic.publish(self._joint)
        if reading.temperature_c is not None and self._temperature_topic:
            self._temperature.temperature = reading.temperature_c
            self._temperature_topic.publish(self._temperature)

    def _set_motion(self, reading: Reading) -> None:
        """A covariance of -1 marks a vector as absent, and one of 0 as measured with an unknown error."""
        rates, acceleration = reading.angular_velocity_deg_s, reading.acceleration_m_s2
        if not (rates or acceleration or self._had_motion):
            return
        self._had_motion = bool(rates or acceleration)
        imu = self._imu
        imu.angular_velocity_covariance[0] = 0.0 if rates else -1.0
        imu.linear_acceleration_covariance[0] = 0.0 if acceleration else -1.0
        turning, pushed = imu.angular_velocity, imu.linear_acceleration
        turning.x, turning.y, turning.z = map(math.radians, rates or (0.0, 0.0, 0.0))
        pushed.x, pushed.y, pushed.z = acceleration or (0.0, 0.0, 0.0)

    def _set_covariance(self, axes: int) -> None:
        measured = (self._axis,) if axes == 1 else ("roll", "pitch")
        for index, axis in enumerate(AXES):
            self._imu.orientation_covariance[4 * index] = self._variance if axis in measured else UNMEASURED_VARIANCE
        self._covariance_axes = axes
