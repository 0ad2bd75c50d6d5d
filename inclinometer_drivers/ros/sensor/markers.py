"""A tilted plate and its angles for rviz, which has no stock display for an Imu."""

import time
from typing import Any

from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...bus.sensor import Sensor
from ...core.findings import Level
from ...core.geometry import orientation
from ...core.readings import Reading, Status
from ..shared.topic import Topic

PERIOD = 0.1

_COLOURS = {Level.OK: (0.2, 0.8, 0.3), Level.WARN: (1.0, 0.7, 0.1), Level.ERROR: (0.9, 0.15, 0.15)}
#: They vanish when the node does, rather than stay green.
_LIFETIME_S, _REFRESH = 3, 1.0


class Markers:
    def __init__(self, node: Any, prefix: str) -> None:
        self._clock = node.get_clock()
        self.topic = Topic(node, MarkerArray, f"{prefix}markers")
        self._shown: tuple[Reading | None, Level] | None = None
        self._shown_at = 0.0

    def publish(self, sensor: Sensor[Any], level: Level) -> None:
        reading, now = sensor.reading, time.monotonic()
        if not self.topic.subscribers() or (self._shown == (reading, level) and now - self._shown_at < _REFRESH):
            return
        self._shown, self._shown_at = (reading, level), now
        plate, label = Marker(id=0, type=Marker.CUBE), Marker(id=1, type=Marker.TEXT_VIEW_FACING, text="invalid")
        plate.scale.x, plate.scale.y, plate.scale.z = 0.3, 0.2, 0.02
        label.scale.z, label.pose.position.z = 0.08, 0.25
        if reading and reading.valid and level != Level.ERROR:
            rotation = plate.pose.orientation
            axis, face_down = sensor.options["axis"], bool(reading.status & Status.FACE_DOWN)
            rotation.x, rotation.y, rotation.z, rotation.w = orientation(reading.angles_deg, axis, face_down)
            label.text = "/".join(f"{angle:+.2f}" for angle in reading.angles_deg) + "deg"  # rviz's font has no °.
        for marker in (plate, label):
            marker.header.frame_id, marker.header.stamp = sensor.options["frame_id"], self._clock.now().to_msg()
            marker.ns, marker.frame_locked, marker.lifetime.sec = sensor.options["frame_id"], True, _LIFETIME_S
            marker.color = ColorRGBA(**dict(zip("rgba", (*_COLOURS[level], 1.0), strict=True)))
        self.topic.publish(MarkerArray(markers=[plate, label]))
