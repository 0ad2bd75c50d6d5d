"""Turns sensors' inclinations into joint_states for robot_state_publisher."""

import functools
import math
import time
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import JointState

from inclinometer_drivers.msg import Inclination

from ...core.errors import InvalidValueError
from ...core.findings import Health, Level
from ...core.geometry import hinge_angle
from ...core.mounting import RANGES
from ...core.options import Option, Values
from ...machine.joints import Joint, Sample, Trail
from ..shared import options
from ..shared.diagnostics import Diagnostics, steady_timer
from ..shared.topic import Topic

NODE_OPTIONS = (
    Option("joints", list, "The joints' names, as in the URDF.", []),
    Option("timeout", float, "An input that is silent for this long is stale.", 1.5, "s", (0.05, 600)),
)
JOINT_OPTIONS = (
    Option("child", str, "The inclination topic of the link that the joint moves.", ""),
    Option("parent", str, "That of the link it is mounted on; empty if that is level, or for an encoder.", ""),
    Option(
        "axis", str, "The axis of a two-axis sensor that the joint turns about.", "pitch", choices=("roll", "pitch")
    ),
    Option("sign", int, "Multiplies child minus parent.", 1, choices=(1, -1)),
    Option("offset_deg", float, "Added last.", 0.0, "deg", (-360, 360)),
    Option("angle_range", str, "Where the joint's angle wraps.", "signed", choices=tuple(RANGES)),
)

#: Best effort matches a publisher of either reliability.
_QOS = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
_WATCH_INTERVAL = 0.25


class _Hinge:
    """A configured joint, and when its inputs and its output were last heard."""

    def __init__(self, name: str, values: Values, timeout: float) -> None:
        self.name, self.values, self._timeout = name, values, timeout
        shape = {key: values[key] for key in ("sign", "offset_deg", "angle_range")}
        self.joint = Joint(has_parent=bool(values["parent"]), **shape)
        sides = {"child": self.joint.child, "parent": self.joint.parent}
        self.trails = {side: trail for side, trail in sides.items() if trail}
        self._started_at = self._output_at = time.monotonic()
        self._heard_at: dict[Trail, float] = {}

    def take(self, trail: Trail, stamp_ns: int, angles_deg: list[float]) -> list[Sample]:
        now = self._heard_at[trail] = time.monotonic()
        angle = hinge_angle(angles_deg, self.values["axis"]) if len(angles_deg) in (1, 2) else math.nan
        samples = self.joint.add(trail, Sample(stamp_ns, angle))
        if not samples or any(self._problem(each, now) for each in self.trails.values()):
            return []
        self._output_at = now
        return samples

    def health(self) -> Health:
        now, rows = time.monotonic(), {side: self.values[side] for side in self.trails}
        if len(self._heard_at) < len(self.trails) and now - self._started_at < 2 * self._timeout:
            self._output_at = now
            return Health(Level.WARN, "waiting for its inputs", "none", rows, news=False)
        problems = [
            f"{self.values[side]} is {p}" for side, trail in self.trails.items() if (p := self._problem(trail, now))
        ]
        if problems:
            self._output_at = now
            return Health(Level.ERROR, f"stopped: {' and '.join(problems)}; see that sensor's status", "none", rows)
        if now - self._output_at > 2 * self._timeout:
            return Health(
                Level.ERROR, "stopped: its inputs' stamps do not overlap; synchronise their clocks", "none", rows
            )
        return Health(Level.OK, "publishing", "none", rows)

    def _problem(self, trail: Trail, now: float) -> str:
        if now - self._heard_at.get(trail, -math.inf) > self._timeout:
            return "stale"
        return "" if math.isfinite(trail.samples[-1].degrees) else "invalid"


class JointNode(Node):
    def __init__(self) -> None:
        super().__init__("joints")
        self._given = options.overrides(self)
        names, timeout = self._declare(NODE_OPTIONS, "").values()
        if not names:
            raise InvalidValueError("joints must name at least one joint, each with its <name>.child topic")
        hinges = [_Hinge(name, self._declare(JOINT_OPTIONS, f"{name}."), timeout) for name in names]
        self._topic = Topic(self, JointState, "joint_states")
        users: dict[str, list[tuple[_Hinge, Trail]]] = {}
        for hinge in hinges:
            for side, trail in hinge.trails.items():
                users.setdefault(_checked_topic(hinge, side), []).append((hinge, trail))
        for topic, its_users in users.items():
            self.create_subscription(Inclination, topic, functools.partial(self._take, its_users), _QOS)
        diagnostics = Diagnostics(self, {hinge.name: hinge.health for hinge in hinges})
        steady_timer(self, _WATCH_INTERVAL, diagnostics.update)
        options.warn_of_unknown(self)

    def stop(self) -> None:
        """It holds nothing but ROS entities."""

    def _declare(self, table: tuple[Option, ...], prefix: str) -> Values:
        values = {o.name: o.parse(self._given.get(prefix + o.name, o.default), prefix + o.name) for o in table}
        for option in table:
            options.declare(self, prefix + option.name, option, values[option.name], read_only=True)
        return values

    def _take(self, users: list[tuple[_Hinge, Trail]], message: Any) -> None:
        stamp_ns = message.header.stamp.sec * 1_000_000_000 + message.header.stamp.nanosec
        angles = [math.degrees(angle) for angle in message.angles]
        usable = message.valid and all(map(math.isfinite, angles))
        for hinge, trail in users:
            for sample in hinge.take(trail, stamp_ns, angles if usable else []):
                state = JointState(name=[hinge.name], position=[math.radians(sample.degrees)])
                state.header.stamp.sec, state.header.stamp.nanosec = divmod(sample.stamp_ns, 1_000_000_000)
                self._topic.publish(state)


def _checked_topic(hinge: _Hinge, side: str) -> str:
    topic: str = hinge.values[side]
    try:
        validate_topic_name(topic)
    except Exception as error:  # rclpy's errors for names share no other base.
        raise InvalidValueError(
            f"{hinge.name}.{side} must be an inclination topic, such as gemac/boom/inclination, not {topic!r}"
        ) from error
    return topic
