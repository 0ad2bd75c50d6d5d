"""CPU and delay of tilt_node and joint_node. Run as a module, this file plays their sensors."""

import itertools
import math
import statistics
import sys
import time
from typing import Any, NamedTuple

import rclpy
from sensor_msgs.msg import JointState

from inclinometer_drivers.msg import Inclination, Tilt

from . import rig
from .figures import REPEATS, show

RATE = 50
_SECONDS = 1.5
#: Each group of sensors is one joint's child and parent, or the inputs of the tilt.
_SIDES = ("child", "parent")


class Window(NamedTuple):
    #: Microseconds of CPU in each second.
    cpu_us: float
    rate: float
    delays_us: list[float]


def play_sensors(groups: int, sides: int) -> None:
    """The groups take turns, as real sensors do. One burst would wake the node only once, and flatter it."""
    rclpy.init(args=[])
    node, message = rclpy.create_node("sensors", enable_rosout=False), Inclination(valid=True)
    publishers = [
        [node.create_publisher(Inclination, f"{side}{group}", 50) for side in _SIDES[:sides]] for group in range(groups)
    ]
    due = time.monotonic()
    for group in itertools.cycle(publishers):
        due += 1 / RATE / groups
        time.sleep(max(0.0, due - time.monotonic()))
        message.angles = [0.1 * math.sin(due), 0.1 * math.cos(due)]
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(time.time_ns(), 1_000_000_000)
        for publisher in group:
            publisher.publish(message)


def _measure(name: str, options: dict[str, Any], output: tuple[type, str], sensors: tuple[int, int]) -> list[Window]:
    """The delay runs from a reading's stamp to the output's subscriber, so it includes two trips through DDS."""
    delays_us: list[float] = []

    def take(message: Any) -> None:
        stamp = message.header.stamp
        delays_us.append((time.time_ns() - stamp.sec * 1_000_000_000 - stamp.nanosec) / 1e3)

    windows = []
    with rig.Observer() as observer, rig.process(__name__, *sensors), rig.node(name, options) as process:
        observer.node.create_subscription(*output, take, 100)
        observer.wait(lambda: observer.all_say("measuring", 1) or observer.all_say("publishing", sensors[0]))
        observer.listen(0.5)
        for _ in range(REPEATS):
            delays_us.clear()
            started, cpu = time.monotonic(), rig.cpu_seconds(process.pid)
            observer.listen(_SECONDS)
            cpu, elapsed = rig.cpu_seconds(process.pid) - cpu, time.monotonic() - started
            windows.append(Window(cpu / elapsed * 1e6, len(delays_us) / elapsed, list(delays_us)))
    return windows


def run_tilt(inputs: int) -> list[Window]:
    names = list(_SIDES[:inputs])
    options = {"inputs": names, "alarm_deg": 15.0} | {f"{name}.topic": f"{name}0" for name in names}
    return _measure("tilt", options, (Tilt, "tilt/tilt"), (1, inputs))


def run_joints(count: int) -> list[Window]:
    """Each joint has two sensors of its own, so ten joints are ten times the work of one."""
    options: dict[str, Any] = {"joints": [f"j{n}" for n in range(count)]}
    options |= {f"j{n}.{side}": f"{side}{n}" for n in range(count) for side in _SIDES}
    return _measure("joint", options, (JointState, "joint_states"), (count, len(_SIDES)))


def _describe(case: str, windows: list[Window]) -> None:
    cpu_us, rate = statistics.median(w.cpu_us for w in windows), statistics.median(w.rate for w in windows)
    delays = statistics.quantiles((delay for window in windows for delay in window.delays_us), n=100)
    print(
        f"{case} at {RATE} Hz: {cpu_us / 1e6:.1%} of a core, {rate:.0f} outputs a second at {cpu_us / rate:.0f} µs, "
        f"delay {delays[49] / 1e3:.1f} ms (99th percentile {delays[98] / 1e3:.1f} ms)"
    )


def machine_nodes() -> None:
    _describe("tilt_node, 1 input", run_tilt(1))
    _describe("tilt_node, 2 inputs", run_tilt(2))
    one, ten = run_joints(1), run_joints(10)
    _describe("joint_node, 1 joint", one)
    _describe("joint_node, 10 joints", ten)
    # By output, so that a node which cannot keep up does not look cheap.
    of_ten, of_one = [10 * w.cpu_us / w.rate for w in ten], [w.cpu_us / w.rate for w in one]
    show("10 joints: CPU a cycle, to that of 1", of_ten, of_one, "µs", "<= 10")


if __name__ == "__main__":
    play_sensors(*map(int, sys.argv[1:]))
