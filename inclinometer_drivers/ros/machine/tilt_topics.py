"""What the tilt node publishes for each estimate, in messages that are reused."""

import importlib
import math
from typing import Any

from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from inclinometer_drivers.msg import Tilt

from ...core.errors import InvalidValueError, UnsupportedError
from ...core.options import Values
from ...machine.alarm import TiltLevel
from ...machine.tracker import Estimate
from ..shared.topic import Topic

#: The variance of yaw, which is not measured: large, but a filter can still invert it.
_UNMEASURED_VARIANCE = 1e6
#: As tf2's own broadcaster has it.
_TF_DEPTH = 100


class TiltTopics:
    def __init__(self, node: Any, values: Values) -> None:
        if not values["frame_id"]:
            raise InvalidValueError("frame_id must name the machine's frame, such as base_link")
        self._clock, self._stddev = node.get_clock(), values["orientation_stddev"]
        self._header = Header(frame_id=values["frame_id"])
        self._tilt, self._tilt_topic = Tilt(header=self._header), Topic(node, Tilt, "~/tilt")
        self._imu, self._imu_topic = Imu(header=self._header), Topic(node, Imu, "~/imu/data")
        self._imu.orientation_covariance[8] = _UNMEASURED_VARIANCE
        self._imu.angular_velocity_covariance[0] = self._imu.linear_acceleration_covariance[0] = -1.0  # REP 145
        self._transform = _Transform(node, values["level_frame"], values["frame_id"]) if values["publish_tf"] else None

    def publish(self, estimate: Estimate, level: TiltLevel) -> None:
        self.publish_level(estimate, level)
        attitude, imu_wanted = estimate.attitude, self._imu_topic.wanted()
        if not (imu_wanted or self._transform):
            return
        rotation = self._imu.orientation
        rotation.x, rotation.y, rotation.z, rotation.w = attitude.quaternion
        if imu_wanted:
            covariance = self._imu.orientation_covariance
            covariance[0] = covariance[4] = (self._stddev * attitude.error_gain) ** 2 + estimate.variance
            self._imu_topic.publish(self._imu)
        if self._transform:
            self._transform.publish(self._header.stamp, rotation)

    def publish_level(self, estimate: Estimate, level: TiltLevel) -> None:
        """The Tilt alone: when only the level has changed, a filter must not get the same measurement twice."""
        attitude, stamp = estimate.attitude, self._header.stamp
        stamp.sec, stamp.nanosec = divmod(estimate.stamp_ns, 1_000_000_000)
        if self._tilt_topic.wanted():
            self._publish_tilt((attitude.roll, attitude.pitch, attitude.tilt, attitude.direction), level)

    def publish_unknown(self) -> None:
        """The angles are NaN, so that a reader who forgets `valid` cannot take the machine for level."""
        if self._tilt_topic.wanted():
            self._header.stamp = self._clock.now().to_msg()
            self._publish_tilt((math.nan,) * 4, TiltLevel.UNKNOWN)

    def _publish_tilt(self, angles: tuple[float, ...], level: TiltLevel) -> None:
        message = self._tilt
        message.roll, message.pitch, message.tilt, message.direction = angles
        message.valid, message.level = level != TiltLevel.UNKNOWN, int(level)
        self._tilt_topic.publish(message)


class _Transform:
    def __init__(self, node: Any, level_frame: str, frame_id: str) -> None:
        if level_frame in ("", frame_id):
            raise InvalidValueError("level_frame must name a frame other than frame_id, such as base_stabilized")
        try:
            tf_message = importlib.import_module("tf2_msgs.msg").TFMessage
        except ImportError as error:
            raise UnsupportedError(
                "publish_tf needs tf2_msgs, which the ROS runtime from PyPI lacks: "
                "use a full ROS installation, or set publish_tf to false"
            ) from error
        self._stamped = TransformStamped(header=Header(frame_id=level_frame), child_frame_id=frame_id)
        self._message = tf_message(transforms=[self._stamped])
        self._publisher = node.create_publisher(tf_message, "/tf", _TF_DEPTH)

    def publish(self, stamp: Any, rotation: Any) -> None:
        self._stamped.header.stamp, self._stamped.transform.rotation = stamp, rotation
        self._publisher.publish(self._message)
