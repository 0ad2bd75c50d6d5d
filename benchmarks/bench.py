"""`make bench`: CPU, rate, delay and memory, each beside its reference in the same run."""

import argparse
import contextlib
import math
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import can
import minimalmodbus
import psutil
import rclpy
from lifecycle_msgs.srv import ChangeState
from pymodbus.client import ModbusSerialClient
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from inclinometer_drivers.families.mi import Mi, SerialLink

from . import rig
from .references import BAUD, TOPIC

REPEATS = 3
_LINE = {"baud": BAUD, "parity": "none"}


class MiRun(NamedTuple):
    rate: float
    cpu_us: float
    delays_us: list[float]
    megabytes: float


def show(figure: str, ours: Sequence[float], theirs: Sequence[float], unit: str, target: str) -> None:
    ratios = sorted(one / other for one, other in zip(ours, theirs, strict=True))
    ratio, (sign, limit) = statistics.median(ratios), target.split()
    met = ratio <= float(limit) if sign == "<=" else ratio >= float(limit)
    sizes = f"{statistics.median(ours):.0f} / {statistics.median(theirs):.0f} {unit}"
    spread = f"{ratio:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    print(f"{figure:58}{sizes:>18}  {spread}  {target} {'met' if met else 'MISSED'}")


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
    print(f"  the floor takes {statistics.median(run.cpu_us for run in floor):.0f} µs")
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


def run_gemac(count: int, rate: float, windows: int, seconds: float) -> list[float]:
    """CPU a sample. The Imu subscribers are matched but not spun, since two cores cannot do both."""
    options = rig.several("gemac", count) | {"rate_hz": rate}
    with contextlib.ExitStack() as stack:
        reach, _ = stack.enter_context(rig.simulator("gemac", options))
        observer, sink = stack.enter_context(rig.Observer()), stack.enter_context(rig.Observer()).node
        for name in options["sensors"]:
            sink.create_subscription(Imu, f"gemac/{name}/imu/data", lambda message: None, 1)
        process, client = (
            stack.enter_context(rig.node("gemac", reach)),
            observer.node.create_client(Trigger, "gemac/s0/set_zero"),
        )
        observer.wait(lambda: observer.all_say("measuring", count) and client.service_is_ready())
        observer.listen(1.2)
        before, costs, answers = observer.statuses["gemac: link"], [], []
        actual_rate = 1000 / round(1000 / rate)  # The cycle is a whole number of milliseconds.
        for _ in range(windows):
            started, cpu, call = time.monotonic(), rig.cpu_seconds(process.pid), client.call_async(Trigger.Request())
            observer.wait(call.done)
            answers.append(time.monotonic() - started if call.result().success else math.inf)
            observer.listen(seconds)
            costs.append(
                (rig.cpu_seconds(process.pid) - cpu) / (time.monotonic() - started) / count / actual_rate * 1e6
            )
        after = observer.statuses["gemac: link"]
        lost, stale = (int(after[row]) - int(before[row]) for row in ("lost frames", "stale frames"))
        slowest = min(float(s["measured rate (Hz)"]) for name, s in observer.statuses.items() if name != "gemac: link")
    print(
        f"{count} GEMAC at {actual_rate:.0f} Hz for {windows * seconds:g} s: {lost} frames lost ({stale} as stale), "
        f"slowest sensor {slowest:.0f} Hz, set_zero answered within {max(answers) * 1e3:.0f} ms, "
        f"{statistics.median(costs):.0f} µs a sample"
    )
    return costs


def gemac() -> None:
    run_gemac(1, 1000, 5, 2)
    show(
        "32 GEMACs: CPU a sample, to that of 3",
        run_gemac(32, 80, REPEATS, 2),
        run_gemac(3, 80, REPEATS, 2),
        "µs",
        "<= 1",
    )
    with rig.simulator("gemac", {}) as (options, _), can.Bus(**options, sleep_after_open=0) as bus:
        for request in (b"\x04", b"\x25\x01\x00", b"\x26\x01"):
            bus.send(can.Message(arbitration_id=0x300, is_extended_id=False, data=request))
            bus.recv(1)
        started = time.process_time()
        frames = sum(bus.recv(1) is not None for _ in range(1000))
        cost = (time.process_time() - started) / frames * 1e6
        print(f"  python-can's own slcan reader, alone at 1000 Hz, takes {cost:.0f} µs a frame")


def idle() -> None:
    with contextlib.ExitStack() as stack:
        observer, processes = stack.enter_context(rig.Observer()), {}
        for family, option in (("mi", "port"), ("gemac", "channel")):
            reach, _ = stack.enter_context(rig.simulator(family, {}))
            processes[f"{family} inactive"] = stack.enter_context(rig.node(family, reach | {"autostart": False}))
            processes[f"{family} unplugged"] = stack.enter_context(
                rig.node(family, reach | {option: "/dev/absent"}, f"{family}2")
            )
            client, request = observer.node.create_client(ChangeState, f"{family}/change_state"), ChangeState.Request()
            request.transition.label = "configure"
            observer.wait(client.service_is_ready)
            observer.wait(client.call_async(request).done)
        observer.wait(lambda: observer.all_say("inactive", 2) and observer.all_say("does not exist", 4))
        observer.listen(1)
        started, before = time.monotonic(), {name: rig.cpu_seconds(p.pid) for name, p in processes.items()}
        observer.listen(5)
        shares = {n: (rig.cpu_seconds(p.pid) - before[n]) / (time.monotonic() - started) for n, p in processes.items()}
    verdict = "met" if max(shares.values()) < 0.01 else "MISSED"
    print(f"Share of a core: {', '.join(f'{name} {share:.2%}' for name, share in shares.items())}  < 1% {verdict}")


def main() -> None:
    parts = {part.__name__: part for part in (mi_at_100_hz, mi_flat_out, device_api, gemac, idle)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    rig.isolate()
    rclpy.init(args=[])
    print(f"{'Figure':58}{'ours / theirs':>18}  median ratio (range of {REPEATS})  target")
    for name, part in parts.items():
        if only in (None, name):
            psutil.cpu_times_percent()
            part()
            if (stolen := psutil.cpu_times_percent().steal) >= 1:
                print(f"  noisy: this virtual machine's host took {stolen:.0f}% of its time")
    rclpy.shutdown()


if __name__ == "__main__":
    main()
