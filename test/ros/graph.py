"""Starts the installed nodes as processes, and talks to them over DDS as a user's program would."""

import math
import subprocess
import uuid
from pathlib import Path

import pytest
import rclpy
import yaml
from ament_index_python.packages import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from std_srvs.srv import Trigger

from inclinometer_drivers.msg import Inclination
from test.support.processes import started
from test.support.rigs import STEP
from test.support.waiting import wait_until

PACKAGE = "inclinometer_drivers"
SHARE = Path(get_package_prefix(PACKAGE), "share", PACKAGE)


def stamp_of(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


class Graph:
    """Each test has a namespace of its own."""

    def __init__(self, stack, folder):
        self.stack, self.folder, self.namespace = stack, folder, f"/t{uuid.uuid4().hex[:8]}"
        self.node, self._executor = rclpy.create_node("observer", namespace=self.namespace), SingleThreadedExecutor()
        stack.callback(self.node.destroy_node)
        stack.callback(self._executor.shutdown)
        self._executor.add_node(self.node)
        self.statuses, self._clients = {}, {}
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda array: self.statuses.update({s.name: s for s in array.status}), 50
        )

    def wait(self, condition, explain=lambda: ""):
        return wait_until(condition, 40, self._executor.spin_once, explain)

    def listen(self, kind, topic, qos=100):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, kind, service, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        client = self._clients[service]
        # The reply needs its own way back, which is discovered separately.
        self.wait(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, lambda: service)
        return future.result()

    def start(self, executable, parameters, name=None, files=(), namespace=None, wrapper=()):
        """`parameters` is a mapping, or the lines under ros__parameters as a user would type them."""
        name, namespace = name or executable, namespace or self.namespace
        lines = parameters if isinstance(parameters, str) else yaml.safe_dump(parameters)
        path = self.folder / f"{uuid.uuid4().hex}.yaml"
        path.write_text("/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines.splitlines()))
        command = [*wrapper, SHARE.parents[1] / "lib" / PACKAGE / f"{executable}_node", "--ros-args"]
        command += ["-r", f"__ns:={namespace}", *(["-r", f"__node:={name}"] if name != executable else [])]
        command += [word for file in (*files, path) for word in ("--params-file", file)]
        log = self.stack.enter_context(path.with_suffix(".log").open("w"))
        process = self.stack.enter_context(started(command, stdout=log, stderr=subprocess.STDOUT))
        return Remote(self, f"{namespace}/{name}", process, Path(log.name))


class Remote:
    def __init__(self, graph, name, process=None, log=None):
        self.graph, self.name, self.process, self._log = graph, name, process, log
        self._topics = {}

    @property
    def log(self):
        return self._log.read_text() if self._log else ""

    def wait(self, condition):
        return self.graph.wait(condition, lambda: self.log)

    def messages(self, topic="inclination", kind=Inclination):
        if topic not in self._topics:
            self._topics[topic] = self.graph.listen(kind, f"{self.name}/{topic}")
        return self._topics[topic]

    def next(self, topic="inclination", kind=Inclination):
        """A message that is stamped from now on."""
        messages, now = self.messages(topic, kind), self.graph.node.get_clock().now().nanoseconds / 1e9
        return self.wait(lambda: messages and stamp_of(messages[-1]) > now and messages[-1])

    def angle(self, topic="inclination"):
        message = self.next(topic)
        assert message.valid
        return pytest.approx(math.degrees(message.angles[0]), abs=STEP)

    def status(self, level, text="", part="sensor"):
        def matching():
            status = self.graph.statuses.get(f"{self.name}: {part}")
            return status and status.level == bytes([level]) and text in status.message and status

        self.graph.statuses.pop(f"{self.name}: {part}", None)
        return self.wait(matching)

    def call(self, service, kind=Trigger, **fields):
        return self.graph.call(kind, f"{self.name}/{service}", **fields)

    def state(self):
        return self.call("get_state", GetState).current_state.label

    def transition(self, label="", number=0):
        return self.call("change_state", ChangeState, transition=Transition(id=number, label=label)).success

    def get(self, name):
        return parameter_value_to_python(self.call("get_parameters", GetParameters, names=[name]).values[0])

    def set(self, **values):
        """The reason for a refusal, or an empty text."""
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        results = self.call("set_parameters", SetParameters, parameters=parameters).results
        return "; ".join({result.reason or "refused" for result in results if not result.successful})
