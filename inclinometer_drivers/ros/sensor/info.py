"""A sensor's latched `info` topic."""

import math
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from inclinometer_drivers.msg import SensorInfo

from ...bus.info import Info, describe
from ...bus.sensor import Sensor


class InfoTopic:
    def __init__(self, node: Any, prefix: str, family: str) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(SensorInfo, f"{prefix}info", latched)
        self._clock, self._family = node.get_clock(), family
        self._sent: tuple[Info, str] | None = None

    def publish_if_changed(self, sensor: Sensor[Any]) -> None:
        info, frame_id = describe(sensor), sensor.options["frame_id"]
        if info is None or (info, frame_id) == self._sent:
            return
        self._sent = info, frame_id
        self._publisher.publish(
            SensorInfo(
                header=Header(stamp=self._clock.now().to_msg(), frame_id=frame_id),
                family=self._family,
                model=info.identity.model,
                serial_number=info.identity.serial_number,
                firmware=info.identity.firmware,
                axes=info.axes,
                lag=float(info.lag),
                zero=[math.radians(offset) for offset in info.zero_deg],
                inverted=list(info.inverted),
                tells_side=info.tells_side,
                compensated=info.compensated,
                setting_names=list(info.settings),
                setting_values=list(info.settings.values()),
            )
        )
