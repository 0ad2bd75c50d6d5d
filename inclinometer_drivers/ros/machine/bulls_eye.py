"""A bull's-eye level for rviz: a dial, a line for each limit, and a bubble that floats to the high side."""

import itertools
import math
import textwrap
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...core.readings import Vector
from ...machine.alarm import Alarm, Limits, TiltLevel
from ...machine.tracker import Tracker
from ..shared.topic import Topic

#: Lengths are in marker sizes until they are put into a message. The frame's origin is usually inside the machine.
HEIGHT, _RADIUS = 1.8, 0.5

_GREEN, _AMBER, _RED = (0.25, 0.9, 0.4), (1.0, 0.75, 0.15), (1.0, 0.3, 0.3)
_GREY, _DARK = (0.75, 0.78, 0.82), (0.1, 0.11, 0.14)
_COLOURS = {TiltLevel.OK: _GREEN, TiltLevel.WARN: _AMBER, TiltLevel.ALARM: _RED, TiltLevel.UNKNOWN: _RED}
#: The rim stands for this many times the largest limit, or for a fixed tilt when there is no limit.
_RIM_BEYOND_LIMIT, _RIM_WITHOUT_LIMIT_DEG = 1.25, 10.0
_RING_SEGMENTS = 48
#: The markers vanish when the node does, rather than stay green.
_LIFETIME_S = 1
_REASON_COLUMNS = 32

Line = tuple[tuple[float, float], tuple[float, float]]


class BullsEye:
    def __init__(self, node: Any, frame_id: str, size: float) -> None:
        self._topic, self._frame_id, self._size = Topic(node, MarkerArray, "~/markers"), frame_id, size
        self._bubble = self._marker("bubble", Marker.SPHERE, _GREY, (0.12, 0.12, 0.08))
        self._label = self._text("label", "", 0.15, above=0.85)
        self._limits: Limits | None = None
        self._dial: list[Any] = []
        self._rim_deg = _RIM_WITHOUT_LIMIT_DEG

    def publish(self, tracker: Tracker, alarm: Alarm) -> None:
        if not self._topic.subscribers():
            return
        if alarm.limits is not self._limits:
            self._draw_dial(alarm.limits)
        self._bubble.color = self._label.color = _rgba(_COLOURS[alarm.level])
        if tracker.estimate is None:
            self._bubble.action, self._label.text = Marker.DELETE, f"UNKNOWN\n{_reason(tracker)}"
        else:
            attitude, position = tracker.estimate.attitude, self._bubble.pose.position
            tilt_deg = math.degrees(attitude.tilt)
            distance = self._size * _RADIUS * min(tilt_deg / self._rim_deg, 1.0)
            position.x, position.y = -distance * math.cos(attitude.direction), -distance * math.sin(attitude.direction)
            # rviz's font has no degree sign.
            self._bubble.action, self._label.text = Marker.ADD, f"{alarm.level.name} {tilt_deg:.1f} deg"
        self._topic.publish(MarkerArray(markers=[*self._dial, self._bubble, self._label]))

    def _draw_dial(self, limits: Limits) -> None:
        self._limits, in_use = limits, limits.in_use()
        drawn = [limit for name, limit in in_use.items() if name != "felt_alarm_deg"]
        self._rim_deg = _RIM_BEYOND_LIMIT * max(drawn, default=0.0) or _RIM_WITHOUT_LIMIT_DEG
        per_degree = _RADIUS / self._rim_deg
        cross = [((-_RADIUS, 0.0), (_RADIUS, 0.0)), ((0.0, -_RADIUS), (0.0, _RADIUS))]
        arrowhead = [(_RADIUS, -0.07), (_RADIUS + 0.12, 0.0), (_RADIUS, 0.07)]
        roll_lines = [((y, x), (v, u)) for (x, y), (u, v) in _chords(limits.roll_alarm_deg * per_degree)]
        legend = "  ".join(f"{name.split('_')[0]} {limit:g}" for name, limit in in_use.items()) or "no limit is set"
        self._dial = [
            self._marker("face", Marker.CYLINDER, _DARK, (2 * _RADIUS, 2 * _RADIUS, 0.01), above=-0.02),
            self._lines("cross", _GREY, cross + _ring(_RADIUS), width=0.008),
            self._lines("front", _GREY, list(itertools.pairwise(arrowhead))),
            self._lines("warn_deg", _AMBER, _ring(limits.warn_deg * per_degree)),
            self._lines("alarm_deg", _RED, _ring(limits.alarm_deg * per_degree)),
            self._lines("roll_alarm_deg", _RED, roll_lines),
            self._lines("pitch_alarm_deg", _RED, _chords(limits.pitch_alarm_deg * per_degree)),
            self._text("limits", legend, 0.09, above=0.62),
        ]

    def _lines(self, name: str, colour: Vector, lines: list[Line], width: float = 0.018) -> Any:
        marker = self._marker(name, Marker.LINE_LIST, colour, (width, 0.0, 0.0))
        marker.points = [Point(x=x * self._size, y=y * self._size) for line in lines for x, y in line]
        marker.action = Marker.ADD if lines else Marker.DELETE
        return marker

    def _text(self, name: str, text: str, height: float, above: float) -> Any:
        """A text's x is the width of a space, which is otherwise a metre or more."""
        marker = self._marker(name, Marker.TEXT_VIEW_FACING, _GREY, (0.35 * height, 0.0, height), above)
        marker.text = text
        return marker

    def _marker(self, name: str, kind: int, colour: Vector, scale: Vector, above: float = 0.0) -> Any:
        """Its stamp stays 0, for which rviz takes the latest transform."""
        marker = Marker(ns=name, type=kind, color=_rgba(colour), frame_locked=True)
        marker.header.frame_id, marker.lifetime.sec = self._frame_id, _LIFETIME_S
        marker.pose.position.z = (HEIGHT + above) * self._size
        marker.scale.x, marker.scale.y, marker.scale.z = (length * self._size for length in scale)
        return marker


def _reason(tracker: Tracker) -> str:
    """The start of the first cause, in the characters that rviz's font has."""
    cause = tracker.causes()[0].replace("°", " deg")
    return textwrap.shorten(cause.encode("ascii", "replace").decode(), _REASON_COLUMNS, placeholder="...")


def _rgba(colour: Vector) -> Any:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)


def _ring(radius: float) -> list[Line]:
    if not radius:
        return []
    angles = [math.tau * step / _RING_SEGMENTS for step in range(_RING_SEGMENTS + 1)]
    return list(itertools.pairwise((radius * math.cos(angle), radius * math.sin(angle)) for angle in angles))


def _chords(distance: float) -> list[Line]:
    """Two lines across the dial, this far in front of its centre and behind it."""
    if not distance:
        return []
    half = math.sqrt(_RADIUS**2 - distance**2)
    return [((x, -half), (x, half)) for x in (distance, -distance)]
