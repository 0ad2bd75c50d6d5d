"""Runs the demo machine's nodes as processes of their own, and listens to them over ROS."""

import contextlib
import functools
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from inclinometer_drivers.msg import Inclination, Tilt

from .. import families
from ..core.errors import InclinometerError
from ..core.findings import Level
from .build import shipped

NAMESPACE = "/demo"
_JOINT_NODE, _TILT_NODE = "joints", "tilt"
_STOP_TIMEOUT = 3.0
#: The alarm's row follows the topic, since a status on /diagnostics is slow to improve.
_VERDICTS = {
    Tilt.OK: (Level.OK, "within the limits"),
    Tilt.WARN: (Level.WARN, "near the limit"),
    Tilt.ALARM: (Level.ERROR, "alarm: leans too far"),
    Tilt.UNKNOWN: (Level.ERROR, "alarm: tilt unknown"),
}


class Audience(Protocol):
    def add(self, name: str, group: str, *, error_hides_angle: bool = True) -> None: ...
    def note_reading(self, name: str, angles_deg: Sequence[float], valid: bool) -> None: ...
    def note_health(self, name: str, level: Level, message: str) -> None: ...


def confine_to_this_host() -> None:
    """Keeps simulated alarms off a robot's network. It overrides, since sourcing ROS sets the range to SUBNET."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # It knows only this variable, of which later ones warn.
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextlib.contextmanager
def running(audience: Audience) -> Iterator[Callable[[float], None]]:
    """Gives a function that passes what arrives on to `audience`, for that many seconds."""
    confine_to_this_host()
    config = shipped("config/demo.yaml")
    nodes = {
        name.rpartition("/")[2]: body["ros__parameters"] for name, body in yaml.safe_load(config.read_text()).items()
    }
    with contextlib.ExitStack() as cleanup:
        processes: dict[str, subprocess.Popen[bytes]] = {}
        cleanup.callback(_stop, processes)
        for name in nodes:
            executable = "joint_node" if name == _JOINT_NODE else f"{name}_node"
            arguments = ["--params-file", str(config), "--remap", f"__ns:={NAMESPACE}", "--disable-stdout-logs"]
            processes[name] = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.nodes", executable, "--ros-args", *arguments]
            )
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.shutdown)
        viewer = rclpy.create_node("viewer", namespace=NAMESPACE)
        cleanup.callback(viewer.destroy_node)
        _subscribe(viewer, nodes, audience)
        executor = SingleThreadedExecutor()
        executor.add_node(viewer)

        def listen(seconds: float) -> None:
            until = time.monotonic() + seconds
            while (left := until - time.monotonic()) > 0:
                executor.spin_once(left)
            for name, process in processes.items():
                if process.poll() is not None:
                    raise InclinometerError(f"the {name} node has ended, with status {process.returncode}")

        yield listen


def _subscribe(viewer: Any, nodes: dict[str, dict[str, Any]], audience: Audience) -> None:
    rows: dict[str, str] = {}

    def take_reading(row: str, message: Any) -> None:
        audience.note_reading(row, [math.degrees(angle) for angle in message.angles], message.valid)

    def take_joints(message: Any) -> None:
        for name, position in zip(message.name, message.position, strict=True):
            audience.note_reading(name, [math.degrees(position)], True)

    def take_tilt(message: Any) -> None:
        audience.note_reading("attitude", [math.degrees(message.roll), math.degrees(message.pitch)], message.valid)
        audience.note_reading("alarm", [math.degrees(message.tilt)], message.valid)
        audience.note_health("alarm", *_VERDICTS[message.level])

    def take_health(message: Any) -> None:
        for status in message.status:
            if status.name in rows:
                audience.note_health(rows[status.name], Level(min(ord(status.level), Level.ERROR)), status.message)

    for family in (name for name in nodes if name in families.NAMES):
        for sensor in nodes[family]["sensors"]:
            row = rows[f"{NAMESPACE}/{family}: {sensor}"] = f"{family}/{sensor}"
            audience.add(row, "Sensors")
            viewer.create_subscription(Inclination, f"{row}/inclination", functools.partial(take_reading, row), 10)
    for joint in nodes[_JOINT_NODE]["joints"]:
        rows[f"{NAMESPACE}/{_JOINT_NODE}: {joint}"] = joint
        audience.add(joint, "Joints")
    rows[f"{NAMESPACE}/{_TILT_NODE}: attitude"] = "attitude"
    audience.add("attitude", "Tilt")
    audience.add("alarm", "Tilt", error_hides_angle=False)
    viewer.create_subscription(Tilt, f"{_TILT_NODE}/tilt", take_tilt, 10)
    viewer.create_subscription(JointState, "joint_states", take_joints, 50)
    viewer.create_subscription(DiagnosticArray, "/diagnostics", take_health, 20)


def _stop(processes: dict[str, "subprocess.Popen[bytes]"]) -> None:
    for process in processes.values():
        process.terminate()
    for process in processes.values():
        try:
            process.wait(_STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
