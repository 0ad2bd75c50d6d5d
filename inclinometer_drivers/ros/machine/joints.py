"""Turns sensors' inclinations into joint_states for robot_state_publisher."""

import functools
import math
import time
from typing import Any

from sensor_msgs.msg import JointState

from inclinometer_drivers.srv import SetAngle

from ...core.errors import InclinometerError, InvalidValueError
from ...core.findings import Health, Level
from ...core.geometry import hinge_angle
from ...core.mounting import RANGES
from ...core.options import Option, Values
from ...machine.joints import LARGEST_OFFSET_DEG, Joint, Sample
from ...machine.observations import Angles
from ..shared import options
from ..shared.diagnostics import Diagnostics, steady_timer
from ..shared.topic import Topic
from .node import STARTUP_S, MachineNode, checked_topic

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
    Option("offset_deg", float, "Added last.", 0.0, "deg", (-LARGEST_OFFSET_DEG, LARGEST_OFFSET_DEG), live=True),
    Option("angle_range", str, "Where the joint's angle wraps.", "signed", choices=tuple(RANGES)),
    Option("hold", bool, "Repeat the latest angle at the rate of the faster input.", False),
)

_WATCH_INTERVAL = 0.25
_SEE_SENSOR = "see that sensor's status"


class _Hinge:
    """A configured joint, and when its inputs and its output were last heard."""

    def __init__(self, name: str, values: Values, timeout: float) -> None:
        self.name, self._axis, self._timeout = name, values["axis"], timeout
        shape = {key: values[key] for key in ("sign", "offset_deg", "angle_range", "hold")}
        self.joint = Joint(has_parent=bool(values["parent"]), **shape)
        self._trails = {"child": self.joint.child}
        if self.joint.parent is not None:
            self._trails["parent"] = self.joint.parent
        #: By side: child or parent.
        self.topics = {side: checked_topic(f"{name}.{side}", values[side]) for side in self._trails}
        self._started_at = self._output_at = time.monotonic()
        self._heard_at: dict[str, float] = {}
        self._valid: dict[str, bool] = {}
        self._message = JointState(name=[name], position=[0.0])

    def take(self, side: str, stamp_ns: int, angles: Angles | None, topic: Topic) -> None:
        now = time.monotonic()
        self._heard_at[side], self._valid[side] = now, angles is not None
        angle = math.nan if angles is None else hinge_angle(angles.degrees, self._axis, angles.face_down)
        samples = self.joint.add(self._trails[side], Sample(stamp_ns, angle))
        if not samples or any(self._problem(each, now) for each in self._trails):
            return
        self._output_at, stamp = now, self._message.header.stamp
        for sample in samples:
            stamp.sec, stamp.nanosec = divmod(sample.stamp_ns, 1_000_000_000)
            self._message.position[0] = math.radians(sample.degrees)
            topic.publish(self._message)

    def set_angle(self, angles_deg: list[float]) -> None:
        if len(angles_deg) != 1:
            raise InvalidValueError(f"a joint takes one angle, not {len(angles_deg)}")
        health = self.health()
        if health.level != Level.OK:
            raise InvalidValueError(f"the joint has no angle now ({health.message})")
        self.joint.set_angle(angles_deg[0])

    def health(self) -> Health:
        now = time.monotonic()
        problems = {topic: why for side, topic in self.topics.items() if (why := self._problem(side, now))}
        if problems:
            self._output_at = now
            only_silent = set(problems.values()) == {"silent"}
            if only_silent and now - self._started_at < max(STARTUP_S, self._timeout):
                return Health(Level.WARN, "waiting for its inputs", "none", self.topics, news=False)
            causes = " and ".join(f"{topic} is {why}" for topic, why in problems.items())
            cure = "check the topic's name, and that the sensor's node runs" if only_silent else _SEE_SENSOR
            return Health(Level.ERROR, f"stopped: {causes}; {cure}", "none", self.topics)
        if now - self._output_at > 2 * self._timeout:
            message = "stopped: its inputs' stamps do not overlap; synchronise their clocks"
            return Health(Level.ERROR, message, "none", self.topics)
        return Health(Level.OK, "publishing", "none", self.topics)

    def _problem(self, side: str, now: float) -> str:
        if side not in self._heard_at:
            return "silent"
        if now - self._heard_at[side] > self._timeout:
            return "stale"
        return "" if self._valid[side] else "invalid"


class JointNode(MachineNode):
    def __init__(self) -> None:
        super().__init__("joints")
        names, timeout = self.declare_options(NODE_OPTIONS).values()
        if not names:
            raise InvalidValueError("joints must name at least one joint, each with its <name>.child topic")
        self._hinges = {name: _Hinge(name, self.declare_options(JOINT_OPTIONS, f"{name}."), timeout) for name in names}
        self._topic = Topic(self, JointState, "joint_states")
        users: dict[str, list[tuple[_Hinge, str]]] = {}
        for name, hinge in self._hinges.items():
            self.create_service(SetAngle, f"~/{name}/set_angle", functools.partial(self._serve_set_angle, hinge))
            for side, topic in hinge.topics.items():
                users.setdefault(topic, []).append((hinge, side))
        diagnostics = Diagnostics(self, {name: self.locked(hinge.health) for name, hinge in self._hinges.items()})
        steady_timer(self, _WATCH_INTERVAL, diagnostics.update)
        options.warn_of_unknown(self)
        self.listen({topic: functools.partial(self._take, its_users) for topic, its_users in users.items()})

    def apply_parameters(self, changes: Values) -> None:
        for name, offset_deg in changes.items():
            self._hinges[name.removesuffix(".offset_deg")].joint.set_offset(offset_deg)

    def _take(self, users: list[tuple[_Hinge, str]], stamp_ns: int, angles: Angles | None) -> None:
        for hinge, side in users:
            hinge.take(side, stamp_ns, angles, self._topic)

    def _serve_set_angle(self, hinge: _Hinge, request: Any, response: Any) -> Any:
        try:
            with self.lock:
                hinge.set_angle(list(request.angles_deg))
        except InclinometerError as error:
            response.message = str(error)
            return response
        name, offset_deg = f"{hinge.name}.offset_deg", hinge.joint.offset_deg
        self.store_parameters({name: offset_deg})
        response.success = True
        response.message = f"to keep this after a restart, put it in your parameter file: {name}: {offset_deg:.4f}"
        self.get_logger().warning(response.message)
        return response
