"""A polled sensor, the MI, beside a bare loop, a usual driver and the Modbus libraries."""

import math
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


class MiRun(NamedTuple):
    rate: float
    cpu_us: float
    delays_us: list[float]
    megabytes: float


def run_mi(kind: str, options: dict[str, Any], sent_at: Any, rate: float, seconds: float) -> MiRun:
    arrivals: list[tuple[float, float]] = []
    topics = [f"mi/{name}/imu/data" for name in options.get("sensors", [])] or [TOPIC]
    if kind == "ours":
        driver = rig.node("mi", options | {"rate_hz": rate})
    else:
        driver = rig.process("benchmarks.references", kind, options["port"], rate)
    with rig.Observer() as observer, driver as process:
        for topic in topics:
            observer.node.create_subscription(
                Imu, topic, lambda m: arrivals.append((time.monotonic(), m.orientation.x)), 100
            )
        observer.wait(lambda: len(arrivals) > 50)
        arrivals.clear()
        started, cpu = time.monotonic(), rig.cpu_seconds(process.pid)
        observer.listen(seconds)
        cpu, elapsed = rig.cpu_seconds(process.pid) - cpu, time.monotonic() - started
        megabytes = psutil.Process(process.pid).memory_info().rss / 1e6
    numbers = [round(math.degrees(2 * math.asin(x)) * 1000) % rig.REPLY_NUMBERS for _, x in arrivals]
    delays = [(at - sent_at[number]) * 1e6 for (at, _), number in zip(arrivals, numbers, strict=True)]
    return MiRun(len(arrivals) / elapsed, cpu / len(arrivals) * 1e6, delays, megabytes)


def mi_at_100_hz() -> None:
    with rig.simulator("mi", _LINE) as (options, sent_at):
        rounds = [
            [run_mi(kind, options, sent_at, 100, 3.5) for kind in ("ours", "usual", "floor")] for _ in range(REPEATS)
        ]
    ours, usual, floor = zip(*rounds, strict=True)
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
    with rig.simulator("mi", _LINE) as one, rig.simulator("mi", _LINE | rig.several("mi", 32)) as many:
        cases = ("ours", one), ("floor", one), ("ours", many)
        rounds = [[run_mi(kind, *line, 1000, 1.5).rate for kind, line in cases] for _ in range(REPEATS)]
    ours, floor, crowd = zip(*rounds, strict=True)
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
