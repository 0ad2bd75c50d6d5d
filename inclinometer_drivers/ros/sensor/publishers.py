"""A sensor's topics. The bus thread publishes each reading as it arrives."""

import array
import math
from typing import Any

from sensor_msgs.msg import Imu, JointState, Temperature

from inclinometer_drivers.msg import Inclination

from ...core.geometry import hinge_angle
from ...core.options import Values
from ...core.readings import Reading
from ..shared.topic import Topic
from .messages import Messages
from .serialised import cheapest

#: Asking ROS for a topic's subscribers for every reading is costly, so an answer serves for this long.
_RECOUNT_NS = 100_000_000


class SensorPublishers:
    def __init__(self, node: Any, prefix: str, *, has_temperature: bool) -> None:
        self._inclination_topic = Topic(node, Inclination, f"{prefix}inclination")
        self._imu_topic = Topic(node, Imu, f"{prefix}imu/data")
        self._temperature_topic = Topic(node, Temperature, f"{prefix}temperature") if has_temperature else None
        self._joint_topic: Topic | None = None
        self._temperature, self._joint = Temperature(), JointState()
        self._counted_at = -math.inf
        self._imu_wanted = self._inclination_wanted = 0

    def configure(self, options: Values, joint_topic: Topic | None) -> None:
        frame_id, self._axis = options["frame_id"], options["axis"]
        self._messages = cheapest(Messages(frame_id, self._axis, options["orientation_stddev"] ** 2))
        self._temperature.header.frame_id = self._joint.header.frame_id = frame_id
        self._joint.name = [options["joint_name"]]
        self._joint_topic = joint_topic if options["joint_name"] else None

    def publish(self, reading: Reading, stamp_ns: int) -> None:
        if not 0 <= reading.stamp_ns - self._counted_at < _RECOUNT_NS:
            self._counted_at = reading.stamp_ns
            self._imu_wanted, self._inclination_wanted = self._imu_topic.wanted(), self._inclination_topic.wanted()
        valid = reading.valid
        if valid and self._imu_wanted:
            self._imu_topic.publish(self._messages.imu(reading, stamp_ns))
        if self._inclination_wanted:
            self._inclination_topic.publish(self._messages.inclination(reading, stamp_ns))
        if valid and self._joint_topic:
            angle = hinge_angle(reading.angles_deg, self._axis, reading.face_down)
            if math.isfinite(angle):
                self._joint.position = array.array("d", [math.radians(angle)])
                self._joint_topic.publish(_stamped(self._joint, stamp_ns))
        if reading.temperature_c is not None and self._temperature_topic and self._temperature_topic.wanted():
            self._temperature.temperature = reading.temperature_c
            self._temperature_topic.publish(_stamped(self._temperature, stamp_ns))


def _stamped(message: Any, stamp_ns: int) -> Any:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, 1_000_000_000)
    return message
