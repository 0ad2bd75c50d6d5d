"""CPU and delay of tilt_node and joint_node. Run as a module, this file plays their sensors."""

import itertools
import math
import statistics
import sys
import time
from typing import Any, NamedTuple

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool

from inclinometer_drivers.msg import Inclination, SensorInfo, Tilt
from test.machine import drive

from . import rig
from .figures import REPEATS, show

RATE = 50
_SECONDS = 1.5
AIDED_TOPICS = {"odom": Odometry, "gyro": Imu, "cab/inclination": Inclination}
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


def aided_tilt(*, odometry: bool = True, gyro: bool = True) -> dict[str, Any]:
    options = {"inputs": ["cab"], "cab.topic": "cab/inclination", "alarm_deg": 5.0}
    return options | {"odometry": "odom" if odometry else "", "gyro": "gyro" if gyro else ""}


class AidedSensors:
    """An inclinometer with a GEMAC's lag, odometry and a gyro."""

    def __init__(self, node: Any) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._info = node.create_publisher(SensorInfo, "cab/info", latched)
        self._info.publish(SensorInfo(lag=drive.GEMAC_FILTER.lag))
        self._topics = [(kind(), node.create_publisher(kind, topic, 200)) for topic, kind in AIDED_TOPICS.items()]

    def publish(self, stamp_ns: int, row: drive.Row, degrees: tuple[float, ...], gap: float = 0.0) -> None:
        (odometry, _), (imu, _), (inclination, _) = self._topics
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = row.speed, row.yaw_rate
        imu.angular_velocity.x, imu.angular_velocity.y, imu.angular_velocity.z = row.wx, row.wy, row.wz
        inclination.angles, inclination.valid = list(map(math.radians, degrees)), True
        for message, publisher in self._topics:
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, 1_000_000_000)
            publisher.publish(message)
            time.sleep(gap)


def play_drive() -> None:
    """The three take turns, as real ones do."""
    rclpy.init(args=[])
    sensors, rows = AidedSensors(rclpy.create_node("sensors", enable_rosout=False)), drive.yard()
    due = time.monotonic()
    for row, angles in itertools.cycle(list(zip(rows, drive.readings(rows), strict=True))[::2]):
        due += 1 / RATE
        time.sleep(max(0.0, due - time.monotonic()))
        sensors.publish(time.time_ns(), row, angles.degrees, gap=0.25 / RATE)


def bare_tilt() -> None:
    """It takes and publishes the same messages as tilt_node, and works nothing out."""
    rclpy.init(args=[])
    node, tilt, imu, alarm = rclpy.create_node("bare"), Tilt(valid=True), Imu(), Bool()
    tilts, imus = node.create_publisher(Tilt, "tilt/tilt", 50), node.create_publisher(Imu, "tilt/imu/data", 50)
    alarms = node.create_publisher(Bool, "tilt/alarm", 50)

    def answer(message: Any) -> None:
        tilt.header = imu.header = message.header
        tilts.publish(tilt)
        imus.publish(imu)

    for topic, kind in AIDED_TOPICS.items():
        node.create_subscription(
            kind, topic, answer if kind is Inclination else lambda _: None, qos_profile_sensor_data
        )
    node.create_timer(0.05, lambda: alarms.publish(alarm))
    rclpy.spin(node)


def aided_tilt_cpu() -> None:
    """Both run at once, on the same messages, so that a noisy spell falls on both."""
    tilts: list[Any] = []
    ours, theirs = [], []
    with (
        rig.Observer() as observer,
        rig.process(__name__, "drive"),
        rig.node("tilt", aided_tilt()) as node,
        rig.process(__name__, "bare") as bare,
    ):
        for kind, topic in ((Tilt, "tilt"), (Imu, "imu/data"), (Bool, "alarm")):
            observer.node.create_subscription(kind, f"tilt/{topic}", tilts.append, 100, raw=True)
        observer.wait(lambda: observer.all_say("measuring", 1) and observer.node.count_publishers("tilt/tilt") == 2)
        observer.listen(1.0)
        for _ in range(2 * REPEATS + 1):
            before = [rig.cpu_seconds(process.pid) for process in (node, bare)]
            observer.listen(_SECONDS)
            for spent, process, earlier in zip((ours, theirs), (node, bare), before, strict=True):
                spent.append((rig.cpu_seconds(process.pid) - earlier) / _SECONDS / RATE * 1e6)
    show("tilt_node with both aids: CPU a reading, to a bare node's", ours, theirs, "µs", "<= 1.5")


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
    aided_tilt_cpu()
    one, ten = run_joints(1), run_joints(10)
    _describe("joint_node, 1 joint", one)
    _describe("joint_node, 10 joints", ten)
    # By output, so that a node which cannot keep up does not look cheap.
    of_ten, of_one = [10 * w.cpu_us / w.rate for w in ten], [w.cpu_us / w.rate for w in one]
    show("10 joints: CPU a cycle, to that of 1", of_ten, of_one, "µs", "<= 10")


if __name__ == "__main__":
    if program := {"drive": play_drive, "bare": bare_tilt}.get(sys.argv[1]):
        program()
    else:
        play_sensors(*map(int, sys.argv[1:]))
