"""A polled sensor, the MI, beside a bare loop, a usual driver and the Modbus libraries."""

import contextlib
import math
import signal
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import minimalmodbus
import psutil
from pymodbus.client import ModbusSerialClient
from sensor_msgs.msg import Imu

from inclinometer_drivers.families.mi import Mi, SerialLink

from . import rig
from .figures import REPEATS, show
from .references import BAUD, TOPIC

_LINE = {"baud": BAUD, "parity": "none"}
_SHORT_ROUNDS = 15


class MiRun(NamedTuple):
    rate: float
    cpu_us: float
    delays_us: list[float]
    megabytes: float


class Contest:
    """Drivers that take short turns, each stopped during the others'. A drift in the machine's speed then hits all."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack, self._observer = stack, stack.enter_context(rig.Observer())
        self._topics: set[str] = set()
        self._arrivals: list[tuple[float, float]] = []
        #: Each driver's process, and when its simulator sent each reply.
        self._drivers: list[tuple[Any, Any]] = []

    def add(self, kind: str, rate: float, sensors: int = 1) -> None:
        several = rig.several("mi", sensors) if sensors > 1 else {}
        options, sent_at = self._stack.enter_context(rig.simulator("mi", _LINE | several))
        for topic in {f"mi/{name}/imu/data" for name in several.get("sensors", [])} or {TOPIC}:
            if topic not in self._topics:
                self._topics.add(topic)
                self._observer.node.create_subscription(Imu, topic, self._take, 100)
        if kind == "ours":
            driver = rig.node("mi", options | {"rate_hz": rate})
        else:
            driver = rig.process("benchmarks.references", kind, options["port"], rate)
        process = self._stack.enter_context(driver)
        self._stack.callback(process.send_signal, signal.SIGCONT)
        self._drivers.append((process, sent_at))
        self._await_readings(100)
        self._stop(process)

    def run(self, rounds: int, seconds: float) -> list[list[MiRun]]:
        """The turns of each driver."""
        turns = [[self._turn(*driver, seconds) for driver in self._drivers] for _ in range(rounds)]
        return [list(of_one) for of_one in zip(*turns, strict=True)]

    def _turn(self, process: Any, sent_at: Any, seconds: float) -> MiRun:
        process.send_signal(signal.SIGCONT)
        self._await_readings(40)
        started, cpu = time.monotonic(), rig.cpu_seconds(process.pid)
        self._observer.listen(seconds)
        cpu, elapsed = rig.cpu_seconds(process.pid) - cpu, time.monotonic() - started
        arrivals, megabytes = list(self._arrivals), psutil.Process(process.pid).memory_info().rss / 1e6
        self._stop(process)
        numbers = [round(math.degrees(2 * math.asin(x)) * 1000) % rig.REPLY_NUMBERS for _, x in arrivals]
        delays = [(at - sent_at[number]) * 1e6 for (at, _), number in zip(arrivals, numbers, strict=True)]
        return MiRun(len(arrivals) / elapsed, cpu / len(arrivals) * 1e6, delays, megabytes)

    def _await_readings(self, count: int) -> None:
        self._arrivals.clear()
        self._observer.wait(lambda: len(self._arrivals) >= count)
        self._arrivals.clear()

    def _stop(self, process: Any) -> None:
        process.send_signal(signal.SIGSTOP)
        self._observer.listen(0.02)

    def _take(self, message: Any) -> None:
        self._arrivals.append((time.monotonic(), message.orientation.x))


def mi_at_100_hz() -> None:
    with contextlib.ExitStack() as stack:
        contest = Contest(stack)
        for kind in ("ours", "floor", "usual"):
            contest.add(kind, 100)
        ours, floor, usual = contest.run(_SHORT_ROUNDS, 1.0)
    show(
        "MI at 100 Hz: CPU a sample, to the usual driver's",
        *([r.cpu_us for r in runs] for runs in (ours, usual)),
        "µs",
        "<= 0.6",
    )
    show("The same, to the floor's", *([r.cpu_us for r in runs] for runs in (ours, floor)), "µs", "<= 1.15")
    for name, index, target in (("median", 49, "<= 1.25"), ("99th percentile", 98, "<= 2")):
        delays = ([statistics.quantiles(run.delays_us, n=100)[index] for run in runs] for runs in (ours, floor))
        show(f"Last byte to subscriber, {name}, to the floor's", *delays, "µs", target)
    show("Resident memory, to the floor's", *([r.megabytes for r in runs] for runs in (ours, floor)), "MB", "<= 1.3")


def mi_flat_out() -> None:
    def rate_of(kind: str, sensors: int = 1) -> float:
        with contextlib.ExitStack() as stack:  # One at a time: after a stop, 32 sensors would all be checked again.
            contest = Contest(stack)
            contest.add(kind, 1000, sensors)
            return contest.run(1, 1.5)[0][0].rate

    ours, floor, crowd = zip(
        *((rate_of("ours"), rate_of("floor"), rate_of("ours", 32)) for _ in range(REPEATS)), strict=True
    )
    show("MI flat out: rate, to the floor's", ours, floor, "Hz", ">= 0.95")
    show("32 MIs flat out: total rate, to one's", crowd, ours, "Hz", ">= 0.9")


def device_api() -> None:
    def cost(read: Callable[[], object]) -> float:
        started = time.process_time()
        for _ in range(150):
            read()
        return (time.process_time() - started) / 150 * 1e6

    ours, best = [], []
    with rig.simulator("mi", _LINE) as (options, _):
        for _ in range(REPEATS):
            with SerialLink(options["port"], BAUD) as link:
                link.latency = 1.0
                ours.append(cost(Mi(link).read))
            with ModbusSerialClient(options["port"], baudrate=BAUD) as client:
                pymodbus_cost = cost(lambda: client.read_holding_registers(0, count=2, device_id=127).registers)
            instrument = minimalmodbus.Instrument(options["port"], 127)
            with instrument.serial as line:
                line.baudrate, line.timeout = BAUD, 1.0
                best.append(min(pymodbus_cost, cost(lambda: instrument.read_long(0))))  # noqa: B023
    show("Device API: CPU a read, to the better Modbus library's", ours, best, "µs", "<= 0.6")
