"""The GEMAC node, as a process of its own, on the kernel's SocketCAN."""

import contextlib
import itertools
import math
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import can
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rig import (
    CHANNEL,
    ERROR_BUS_OFF,
    ERROR_PROTOCOL,
    PATIENCE,
    error_frame,
    follow_advice,
    kernel_filters,
    message,
    remote_frame,
    run,
    simulate,
    wait_until,
)

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.gemac.protocol import Code, decode_angles
from inclinometer_drivers.families.gemac.simulator import GemacUnit
from inclinometer_drivers.links.can.link import CanId
from inclinometer_drivers.msg import Inclination
from inclinometer_drivers.simulation.motion import still

RATE_HZ = 5
TILT = (12.5, -3.25)


class Node:
    """The node's process, and all that it has published."""

    def __init__(self, log: Path, family: str = "gemac") -> None:
        self.readings: list[Any] = []
        self.link_statuses: list[Any] = []
        self._log, self._family = log, family
        self._process: subprocess.Popen[bytes] | None = None
        self._listener = rclpy.create_node("listener", start_parameter_services=False, enable_rosout=False)
        self._listener.create_subscription(Inclination, f"/{family}/inclination", self.readings.append, 100)
        self._listener.create_subscription(DiagnosticArray, "/diagnostics", self._take_diagnostics, 100)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._listener)

    def start(self, **parameters: object) -> None:
        command = [sys.executable, "-m", "inclinometer_drivers.ros.nodes", f"{self._family}_node", "--ros-args"]
        for name, value in ({"channel": CHANNEL, "rate_hz": RATE_HZ} | parameters).items():
            command += ["-p", f"{name}:={value}"]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def send_signal(self, number: int) -> None:
        assert self._process
        self._process.send_signal(number)

    def stop(self) -> None:
        assert self._process
        self.send_signal(signal.SIGINT)
        assert self._process.wait(PATIENCE) == 0
        assert "Traceback" not in self.log

    def release(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            print(self.log)  # Shown if the check failed.
        self._executor.shutdown()
        self._listener.destroy_node()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def wait_until(self, done: Callable[[], object], what: str) -> None:
        wait_until(done, what, self._spin)

    def next_readings(self, count: int = 5) -> list[Any]:
        """Readings stamped from now on."""
        now = time.time()

        def fresh() -> list[Any]:
            return [reading for reading in self.readings if stamp(reading) > now]

        self.wait_until(lambda: len(fresh()) >= count, f"{count} readings")
        return fresh()

    def next_link_status(self, level: Level, text: str = "") -> Any:
        seen = len(self.link_statuses)

        def matches() -> list[Any]:
            return [s for s in self.link_statuses[seen:] if s.level == bytes([level]) and text in s.message]

        self.wait_until(matches, f"the link to be {level.name} {text}")
        return matches()[0]

    def _spin(self, timeout: float) -> None:
        assert self._process
        assert self._process.poll() is None, "the node has ended"
        self._executor.spin_once(timeout)

    def _take_diagnostics(self, array: Any) -> None:
        self.link_statuses += [status for status in array.status if status.name == f"{self._family}: link"]


@pytest.fixture(scope="module")
def ros() -> Iterator[None]:
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def node(ros: None, vcan: None, tmp_path: Path) -> Iterator[Node]:
    made = Node(tmp_path / "node.log")
    yield made
    made.release()


@contextlib.contextmanager
def recording() -> Iterator[list[can.Message]]:
    """Every frame on the bus. The kernel stamps a frame once, so these stamps are the ones that the node gets."""
    frames: list[can.Message] = []
    with can.Bus(interface="socketcan", channel=CHANNEL) as bus:
        notifier = can.Notifier(bus, [frames.append], timeout=0.2)
        try:
            yield frames
        finally:
            notifier.stop()


def numbered_motion() -> Callable[[float], tuple[float, float]]:
    """No two measurements are alike, so a reading shows which frame it came from."""
    numbers = itertools.count()
    return lambda now: (next(numbers) / 100, 0.0)


def stamp(reading: Any) -> float:
    return float(reading.header.stamp.sec + reading.header.stamp.nanosec / 1e9)


def degrees(reading: Any) -> tuple[float, ...]:
    return tuple(round(math.degrees(angle), 2) for angle in reading.angles)


def count(status: Any, name: str) -> int:
    return next(int(row.value) for row in status.values if row.key == name)


def assert_kernel_stamps(readings: list[Any], frames: list[can.Message], reply_id: CanId) -> None:
    arrivals = {
        decode_angles(bytes(frame.data), 2)[0]: frame.timestamp
        for frame in frames
        if (frame.arbitration_id, frame.is_extended_id) == reply_id and frame.data[0] == Code.ANGLES
    }
    assert [stamp(each) for each in readings] == pytest.approx([arrivals[degrees(r)] for r in readings], abs=2e-6)
    assert len({degrees(reading) for reading in readings}) == len(readings)
    assert all(reading.valid for reading in readings)


@pytest.mark.parametrize(("mode", "extended"), [("cyclic", False), ("poll", False), ("sync", False), ("sync", True)])
def test_each_mode_publishes_with_the_kernels_stamps(node: Node, mode: str, extended: bool) -> None:
    request, reply, sync = (CanId(number + 0x18FF0000 * extended, extended) for number in (0x300, 0x301, 0x100))
    unit = GemacUnit(2, request, reply, sync, numbered_motion())
    with recording() as frames, simulate(unit):
        node.start(mode=mode, request_id=request[0], reply_id=reply[0], sync_id=sync[0], extended_ids=extended)
        node.next_readings(10)
        # The request ID and the sync ID show what other masters do.
        assert set(kernel_filters()) == {each.number | extended << 31 for each in (request, reply, sync)}
        node.stop()
    assert_kernel_stamps(node.readings, frames, reply)
    sent = [(CanId(frame.arbitration_id, frame.is_extended_id), bytes(frame.data)) for frame in frames]
    assert ((sync, b"") in sent) == (mode == "sync")
    assert (sent.count((request, b"\x00")) >= 10) == (mode == "poll")  # In any mode, a poll settles the axes.
    assert ((request, b"\x26\x01") in sent) == (mode == "cyclic")
    assert (unit.ram[Code.CYCLIC_MODE], unit.stored_writes) == ((0,), 0)


def test_no_old_reading_gets_a_new_stamp_after_a_stop(node: Node) -> None:
    with recording() as frames, simulate(GemacUnit(motion=numbered_motion())):
        node.start()
        node.next_readings()
        node.send_signal(signal.SIGSTOP)
        stopped_at = time.time()
        time.sleep(2)
        continued_at = time.time()
        node.send_signal(signal.SIGCONT)
        node.next_readings()
        node.stop()
    assert_kernel_stamps(node.readings, frames, CanId(0x301))
    backlog = (stopped_at + 0.3, continued_at - 0.5)
    assert any(backlog[0] < frame.timestamp < backlog[1] for frame in frames)
    assert not any(backlog[0] < stamp(reading) < backlog[1] for reading in node.readings)


def test_odd_frames_are_reported_or_ignored_but_never_published(node: Node, peer: can.BusABC) -> None:
    with simulate(GemacUnit(motion=still(*TILT))):
        node.start()
        node.next_readings()
        for odd in (message(0x301, extended=True), message(0x302), remote_frame(0x301, 6), message(0x301, b"\x00")):
            peer.send(odd)
        peer.send(error_frame(ERROR_PROTOCOL))
        peer.send(error_frame(0x301))
        node.next_link_status(Level.WARN, "error frames")
        status = node.next_link_status(Level.OK)
        node.next_readings()
        node.stop()
    assert (count(status, "error frames"), count(status, "bad frames"), count(status, "reconnects")) == (2, 1, 0)
    assert {degrees(reading) for reading in node.readings} == {TILT}


def test_bus_off_and_a_full_queue_are_reported_and_pass(node: Node, peer: can.BusABC) -> None:
    unit = GemacUnit(motion=still(*TILT))
    with simulate(unit) as simulator:
        node.start(filter_cutoff_hz=1.5)
        node.next_readings()

        simulator.unplug()  # A controller that is bus-off hears nothing.
        peer.send(error_frame(ERROR_BUS_OFF))
        node.next_link_status(Level.ERROR, "bus-off")
        simulator.plug()
        node.next_link_status(Level.OK)
        node.next_readings()

        simulator.call(unit.power_off)  # Nobody is left to acknowledge, so the queue fills.
        run(f"tc qdisc add dev {CHANNEL} root pfifo limit 0")
        node.next_link_status(Level.ERROR, "nobody acknowledges")
        run(f"tc qdisc delete dev {CHANNEL} root")
        simulator.call(unit.power_on)
        assert count(node.next_link_status(Level.OK), "reconnects") == 0
        node.next_readings()
        assert unit.ram[Code.FILTER][0] == 1500
        node.stop()
    assert {degrees(reading) for reading in node.readings} == {TILT}


def test_the_interface_goes_down_and_up_and_is_replugged(node: Node) -> None:
    with simulate(GemacUnit(motion=still(*TILT))) as simulator:
        node.start()
        node.next_readings()
        for reconnects, (change, problem) in enumerate([("set {} down", "is down"), ("delete {}", "not exist")], 1):
            run(f"ip link {change.format(CHANNEL)}")
            lost_at = time.time()
            simulator.unplug()
            advice = node.next_link_status(Level.ERROR, problem).message
            back_at = time.time()
            follow_advice(advice)
            simulator.plug()
            assert count(node.next_link_status(Level.OK), "reconnects") == reconnects
            assert {degrees(reading) for reading in node.next_readings()} == {TILT}
            assert not any(lost_at < stamp(reading) < back_at for reading in node.readings)
            assert set(kernel_filters()) == {0x100, 0x300, 0x301}
        node.stop()


@pytest.mark.parametrize(("change", "problem"), [("set {} down", "is down"), ("delete {}", "does not exist")])
def test_an_interface_that_is_not_there_at_start_is_named_once_and_awaited(
    node: Node, change: str, problem: str
) -> None:
    run(f"ip link {change.format(CHANNEL)}")
    node.start()
    for _ in range(4):  # A status a second, and a retry a second.
        advice = node.next_link_status(Level.ERROR, f"{CHANNEL} {problem}").message
    assert node.log.count(advice) == 1
    follow_advice(advice)
    with simulate(GemacUnit(motion=still(*TILT))):
        assert {degrees(reading) for reading in node.next_readings()} == {TILT}
        node.stop()
