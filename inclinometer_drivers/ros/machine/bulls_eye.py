"""A bull's-eye level for rviz: a dial, a line for each limit, and a bubble that floats to the high side."""

import itertools
import math
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...machine.alarm import Alarm, Limits, TiltLevel
from ...machine.attitude import Attitude
from ..shared.topic import Topic

_GREEN, _AMBER, _RED, _GREY = (0.2, 0.8, 0.3), (1.0, 0.7, 0.1), (0.9, 0.15, 0.15), (0.6, 0.6, 0.6)
_COLOURS = {TiltLevel.OK: _GREEN, TiltLevel.WARN: _AMBER, TiltLevel.ALARM: _RED, TiltLevel.UNKNOWN: _RED}
#: In metres. It floats above the frame's origin, which is usually inside the machine.
_RADIUS, _HEIGHT = 0.5, 1.8
#: The rim stands for this many times the largest limit, or for a fixed tilt when there is no limit.
_RIM_BEYOND_LIMIT, _RIM_WITHOUT_LIMIT_DEG = 1.25, 10.0
_RING_SEGMENTS = 36
#: The markers vanish when the node does, rather than stay green.
_LIFETIME_S = 1

Colour = tuple[float, float, float]
Line = tuple[tuple[float, float], tuple[float, float]]


class BullsEye:
    def __init__(self, node: Any, frame_id: str) -> None:
        self._topic, self._frame_id = Topic(node, MarkerArray, "~/markers"), frame_id
        self._bubble = self._marker("bubble", Marker.SPHERE, _GREY, (0.1, 0.1, 0.05))
        self._label = self._marker("label", Marker.TEXT_VIEW_FACING, _GREY, (0.0, 0.0, 0.15))
        self._label.pose.position.z += 0.35
        self._limits: Limits | None = None
        self._dial: list[Any] = []
        self._rim_deg = _RIM_WITHOUT_LIMIT_DEG

    def publish(self, attitude: Attitude | None, alarm: Alarm) -> None:
        if not self._topic.subscribers():
            return
        if alarm.limits is not self._limits:
            self._draw_dial(alarm.limits)
        self._bubble.color = self._label.color = _rgba(_COLOURS[alarm.level])
        if attitude is None:
            self._bubble.action, self._label.text = Marker.DELETE, "UNKNOWN"
        else:
            tilt_deg, position = math.degrees(attitude.tilt), self._bubble.pose.position
            distance = _RADIUS * min(tilt_deg / self._rim_deg, 1.0)
            position.x, position.y = -distance * math.cos(attitude.direction), -distance * math.sin(attitude.direction)
            # rviz's font has no degree sign, and draws a space far too wide.
            self._bubble.action, self._label.text = Marker.ADD, f"{alarm.level.name}\n{tilt_deg:.1f}deg"
        self._topic.publish(MarkerArray(markers=[*self._dial, self._bubble, self._label]))

    def _draw_dial(self, limits: Limits) -> None:
        self._limits = limits
        self._rim_deg = _RIM_BEYOND_LIMIT * max(limits.in_use().values(), default=0.0) or _RIM_WITHOUT_LIMIT_DEG
        metres_per_degree = _RADIUS / self._rim_deg
        face = self._marker("face", Marker.CYLINDER, (0.12, 0.12, 0.14), (2 * _RADIUS, 2 * _RADIUS, 0.01))
        face.pose.position.z -= 0.02
        roll_lines = [((y, x), (v, u)) for (x, y), (u, v) in _chords(limits.roll_alarm_deg * metres_per_degree)]
        self._dial = [
            face,
            self._lines("cross", _GREY, [((-_RADIUS, 0.0), (_RADIUS, 0.0)), ((0.0, -_RADIUS), (0.0, _RADIUS))]),
            self._lines("warn_deg", _AMBER, _ring(limits.warn_deg * metres_per_degree)),
            self._lines("alarm_deg", _RED, _ring(limits.alarm_deg * metres_per_degree)),
            self._lines("roll_alarm_deg", _RED, roll_lines),
            self._lines("pitch_alarm_deg", _RED, _chords(limits.pitch_alarm_deg * metres_per_degree)),
        ]

    def _lines(self, name: str, colour: Colour, lines: list[Line]) -> Any:
        marker = self._marker(name, Marker.LINE_LIST, colour, (0.012, 0.0, 0.0))
        marker.points = [Point(x=x, y=y) for line in lines for x, y in line]
        marker.action = Marker.ADD if lines else Marker.DELETE
        return marker

    def _marker(self, name: str, kind: int, colour: Colour, size: tuple[float, float, float]) -> Any:
        """Its stamp stays 0, for which rviz takes the latest transform."""
        marker = Marker(ns=name, type=kind, color=_rgba(colour), frame_locked=True)
        marker.header.frame_id, marker.lifetime.sec, marker.pose.position.z = self._frame_id, _LIFETIME_S, _HEIGHT
        marker.scale.x, marker.scale.y, marker.scale.z = size
        return marker


def _rgba(colour: Colour) -> Any:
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
