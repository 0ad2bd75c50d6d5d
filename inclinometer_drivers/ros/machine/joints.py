"""Turns sensors' inclinations into joint_states for robot_state_publisher."""

import array
import functools
import math
import time
from typing import Any

from sensor_msgs.msg import JointState

from inclinometer_drivers.srv import SetAngle

from ...core.errors import InclinometerError, InvalidValueError
from ...core.options import Values
from ...machine.joints import Sample
from ...machine.observations import Angles
from ..shared import options
from ..shared.diagnostics import Diagnostics, steady_timer
from ..shared.topic import Topic
from .hinge import Hinge
from .joint_options import JOINT_OPTIONS, NODE_OPTIONS
from .node import MachineNode
from .sensor_topics import Info, sensor_sources

_WATCH_INTERVAL = 0.25

#: The joints that use one topic, each with the side that it is there: child or parent.
Users = list[tuple[Hinge, str]]


class JointNode(MachineNode):
    def __init__(self) -> None:
        super().__init__("joints")
        names, timeout, self._combined = self.declare_options(NODE_OPTIONS).values()
        if not names:
            raise InvalidValueError("joints must name at least one joint, each with its <name>.child topic")
        self._hinges = {name: Hinge(name, self.declare_options(JOINT_OPTIONS, f"{name}."), timeout) for name in names}
        self._topic, self._message = Topic(self, JointState, "joint_states"), JointState()
        sources = []
        for topic, users in self._users_by_topic().items():
            take, take_info = functools.partial(self._take, users), functools.partial(self._take_info, users)
            sources += sensor_sources(self, topic, take, take_info)
        for name, hinge in self._hinges.items():
            self.create_service(SetAngle, f"~/{name}/set_angle", functools.partial(self._serve_set_angle, hinge))
        diagnostics = Diagnostics(self, {name: self.locked(hinge.health) for name, hinge in self._hinges.items()})
        steady_timer(self, _WATCH_INTERVAL, diagnostics.update)
        options.warn_of_unknown(self)
        self.listen(sources)

    def apply_parameters(self, changes: Values) -> None:
        for name, degrees in changes.items():
            joint_name, _, option = name.partition(".")
            joint = self._hinges[joint_name].joint
            (joint.set_offset if option == "offset_deg" else joint.set_linkage_offset)(degrees)

    def _users_by_topic(self) -> dict[str, Users]:
        users: dict[str, Users] = {}
        for name, hinge in self._hinges.items():
            topics = {side: self.full_topic(f"{name}.{side}", topic) for side, topic in hinge.topics.items()}
            if len(set(map(self.resolve_topic_name, topics.values()))) < len(topics):
                raise InvalidValueError(
                    f"{name}.child and {name}.parent are both {topics['child']}, so the joint could never move: "
                    "give each link's own sensor"
                )
            for side, topic in topics.items():
                users.setdefault(topic, []).append((hinge, side))
        return users

    def _take(self, users: Users, stamp_ns: int, angles: Angles | None) -> None:
        fresh = [(hinge.name, sample) for hinge, side in users for sample in hinge.take(side, stamp_ns, angles)]
        if not self._combined:
            for name, sample in fresh:
                self._publish({name: sample})
        elif fresh:
            now = time.monotonic()
            self._publish({name: last for name, hinge in self._hinges.items() if (last := hinge.latest(now))})

    def _take_info(self, users: Users, info: Info) -> None:
        for hinge, side in users:
            hinge.take_info(side, info)

    def _publish(self, samples: dict[str, Sample]) -> None:
        if not samples:
            return
        message, stamp = self._message, self._message.header.stamp
        stamps, angles, speeds = zip(*samples.values(), strict=True)
        stamp.sec, stamp.nanosec = divmod(max(stamps), 1_000_000_000)
        message.name[:] = samples
        message.position = array.array("d", map(math.radians, angles))
        message.velocity = array.array("d", () if None in speeds else map(math.radians, speeds))
        self._topic.publish(message)

    def _serve_set_angle(self, hinge: Hinge, request: Any, response: Any) -> Any:
        try:
            with self.lock:
                advice = hinge.set_angle(list(request.angles_deg))
        except InclinometerError as error:
            response.message = str(error)
            return response
        offsets = {f"{hinge.name}.offset_deg": hinge.joint.offset_deg}
        if hinge.joint.linkage:
            offsets[f"{hinge.name}.linkage_offset_deg"] = hinge.joint.linkage_offset_deg
        self.store_parameters(offsets)
        lines = " and ".join(f"{name}: {degrees:.4f}" for name, degrees in offsets.items())
        keep = f"to keep this after a restart, put it in your parameter file: {lines}"
        response.success, response.message = True, "; ".join(filter(None, [advice, keep]))
        self.get_logger().warning(response.message)
        return response
