"""A sensor in rviz, which has no stock display for an Imu: a plate inside a level ring, with its name and angles."""

import math
import textwrap
import time
from typing import Any

from geometry_msgs.msg import Point, Quaternion
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...bus.sensor import Sensor
from ...core.findings import Health, Level
from ...core.geometry import orientation
from ...core.options import Option, Values
from ...core.readings import Reading, Status, Vector
from ..shared.topic import Topic

PERIOD = 0.1

SIZE = Option("marker_size", float, "The width of a sensor's markers.", 0.8, "m", (0.01, 100), live=True)
ON_LINK = Option(
    "markers_on_link", bool, "TF already tilts each frame_id with its sensor, as on a URDF link.", False, live=True
)
FRAME = Option(
    "marker_frame", str, "Draw the markers side by side in this level frame, not in each frame_id.", "", live=True
)
OPTIONS = (SIZE, ON_LINK, FRAME)

#: Side by side, each sensor takes this much room, in marker sizes. The rows face a viewer at the front right.
CELL_WIDTH, CELL_HEIGHT, VIEWER_YAW = 1.5, 1.7, -math.pi / 4

_COLOURS = {Level.OK: (0.25, 0.9, 0.4), Level.WARN: (1.0, 0.75, 0.15), Level.ERROR: (1.0, 0.3, 0.3)}
_WHITE, _GREY = (1.0, 1.0, 1.0), (0.75, 0.78, 0.82)
_UNTURNED = (0.0, 0.0, 0.0, 1.0)
#: They vanish when the node does, rather than stay green.
_LIFETIME_S, _REFRESH = 3, 1.0
_RING_SEGMENTS = 32
#: How many cells fit across rviz's window for each that fits up it.
_WINDOW_SHAPE = 1.4
_REASON_COLUMNS, _REASON_LINES = 24, 3


def grid(count: int) -> tuple[int, int]:
    """The columns and rows in which this many sensors stand side by side."""
    rows = math.ceil(count / math.ceil(math.sqrt(_WINDOW_SHAPE * count)))
    return math.ceil(count / rows), rows


class Markers:
    """Those of sensor `index`, of `count`. Lengths are in marker sizes until they are put into a message."""

    def __init__(self, node: Any, prefix: str, index: int, count: int) -> None:
        self._clock, self._node_name = node.get_clock(), node.get_name()
        self.topic = Topic(node, MarkerArray, f"{prefix}markers")
        self._place_in_grid = _place_in_grid(index, count)
        kinds = (Marker.CUBE, Marker.TEXT_VIEW_FACING, Marker.TEXT_VIEW_FACING, Marker.LINE_LIST, Marker.ARROW)
        self._all = [Marker(id=number, type=kind, frame_locked=True) for number, kind in enumerate(kinds)]
        self._plate, self._label, self._title, self._ring, self._arrow = self._all
        self._size = 0.0
        self._shown: tuple[Reading | None, Level, str] | None = None
        self._shown_at = 0.0

    def publish(self, sensor: Sensor[Any], health: Health, options: Values, *, is_active: bool) -> None:
        if not self.topic.subscribers():
            return
        reading, now = sensor.reading, time.monotonic()
        if not (reading and reading.valid and sensor.state_machine.delivering and health.level != Level.ERROR):
            reading = None
        if self._shown == (reading, health.level, health.message) and now - self._shown_at < _REFRESH:
            return
        self._shown, self._shown_at = (reading, health.level, health.message), now
        if options[SIZE.name] != self._size:
            self._resize(options[SIZE.name])
        self._write(sensor, reading, health, is_active)
        self._arrange(sensor, reading, options)
        self.topic.publish(MarkerArray(markers=self._all))

    def _resize(self, size: float) -> None:
        self._size = size
        _fill(self._plate.scale, (0.7, 0.45, 0.06), size)
        _fill(self._arrow.scale, (0.55, 0.05, 0.05), size)
        self._ring.scale.x = 0.012 * size
        turns = [math.tau * (step // 2) / _RING_SEGMENTS for step in range(1, 2 * _RING_SEGMENTS + 1)]
        cross = [math.pi, 0.0, -math.pi / 2, math.pi / 2]
        self._ring.points = [Point(x=size / 2 * math.cos(a), y=size / 2 * math.sin(a)) for a in turns + cross]

    def _write(self, sensor: Sensor[Any], reading: Reading | None, health: Health, is_active: bool) -> None:
        """Without a valid angle there is no plate, since a level one would read as zero."""
        colour = _COLOURS[health.level] if reading or health.level else _GREY
        self._plate.color = self._label.color = _rgba(colour)
        self._title.color = self._arrow.color = _rgba(_WHITE)
        self._ring.color = _rgba(_GREY if reading else colour)
        self._plate.action = self._arrow.action = Marker.ADD if reading else Marker.DELETE
        self._title.text = sensor.name or self._node_name
        self._label.text = (
            _angles(reading) if reading else _reason(health.problem or ("checking" if is_active else "inactive"))
        )
        for text, height in ((self._title, 0.17), (self._label, 0.16 if reading else 0.11)):
            # A text's x is the width of a space, which is otherwise a metre or more.
            _fill(text.scale, (0.35 * height, 0.0, height), self._size)

    def _arrange(self, sensor: Sensor[Any], reading: Reading | None, options: Values) -> None:
        tilt = _UNTURNED
        if reading:
            tilt = orientation(reading.angles_deg, sensor.options["axis"], bool(reading.status & Status.FACE_DOWN))
        plate, level = tilt, _UNTURNED
        if options[ON_LINK.name] and not options[FRAME.name]:
            plate, level = _UNTURNED, (-tilt[0], -tilt[1], -tilt[2], tilt[3])
        self._plate.pose.orientation = self._arrow.pose.orientation = _quaternion(plate)
        self._ring.pose.orientation = _quaternion(level)

        centre, up = self._place_in_grid if options[FRAME.name] else (0.0, 0.0, 0.0), _z_axis(level)
        extra = self._label.text.count("\n") * self._label.scale.z / self._size
        heights = (0.0, 0.55 + extra / 2, 0.75 + extra, 0.0, 0.0)
        stamp = self._clock.now().to_msg()
        for marker, height in zip(self._all, heights, strict=True):
            x, y, z = (start + height * part for start, part in zip(centre, up, strict=True))
            _fill(marker.pose.position, (x, y, z), self._size)
            marker.header.frame_id, marker.header.stamp = options[FRAME.name] or sensor.options["frame_id"], stamp
            marker.ns, marker.lifetime.sec = self._title.text, _LIFETIME_S


def _angles(reading: Reading) -> str:
    """rviz's font has no degree sign."""
    if len(reading.angles_deg) == 1:
        return f"{reading.angles_deg[0]:+.2f} deg"
    return "X {:+.2f} deg\nY {:+.2f} deg".format(*reading.angles_deg)


def _reason(text: str) -> str:
    """As much of it as fits under the sensor's name."""
    plain = " ".join(map(_fitted, text.encode("ascii", "replace").decode().split()))
    return textwrap.fill(plain, _REASON_COLUMNS, max_lines=_REASON_LINES, placeholder="...", break_on_hyphens=False)


def _fitted(word: str) -> str:
    """A long path would leave no room for what is wrong with it. Its end tells one adapter from another."""
    return word if len(word) <= _REASON_COLUMNS else f"...{word[3 - _REASON_COLUMNS :]}"


def _place_in_grid(index: int, count: int) -> Vector:
    columns, rows = grid(count)
    row, column = divmod(index, columns)
    to_the_right = (column - (columns - 1) / 2) * CELL_WIDTH
    return -math.sin(VIEWER_YAW) * to_the_right, math.cos(VIEWER_YAW) * to_the_right, (rows - 1 - row) * CELL_HEIGHT


def _z_axis(rotation: tuple[float, float, float, float]) -> Vector:
    x, y, z, w = rotation
    return 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)


def _fill(vector: Any, lengths: Vector, size: float) -> None:
    vector.x, vector.y, vector.z = (length * size for length in lengths)


def _quaternion(rotation: tuple[float, float, float, float]) -> Any:
    return Quaternion(x=rotation[0], y=rotation[1], z=rotation[2], w=rotation[3])


def _rgba(colour: Vector) -> Any:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
