"""CAN sensors over slcan on a pty: the CPU for each sample, and whether frames are lost."""

import contextlib
import math
import statistics
import time
from typing import Any, NamedTuple

from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from . import rig
from .figures import REPEATS, show

#: A cycle is a whole number of milliseconds, so 80 Hz becomes 83.
_RATE_HZ = 80
#: A J1939 sensor chooses its own rate, and this `rate_hz` keeps every frame.
_KEEP_ALL_HZ = 1000


class CanRun(NamedTuple):
    cpu_us: float
    lost: int
    slowest_hz: float
    set_zero_ms: float


def run_can(
    family: str, count: int, rate: float, seconds: float, extra: dict[str, Any] | None = None, **node_arguments: Any
) -> CanRun:
    """The Imu subscribers are matched but not spun, since two cores cannot do both."""
    options = rig.several(family, count) | {"rate_hz": rate} | (extra or {})
    with contextlib.ExitStack() as stack:
        reach, _ = stack.enter_context(rig.simulator(family, options))
        observer, sink = stack.enter_context(rig.Observer()), stack.enter_context(rig.Observer()).node
        for name in options["sensors"]:
            sink.create_subscription(Imu, f"{family}/{name}/imu/data", lambda message: None, 1)
        process = stack.enter_context(rig.node(family, reach, **node_arguments))
        client = observer.node.create_client(Trigger, f"{family}/s0/set_zero")
        # A GEMAC that is asked for more than it samples says so, and sends all the same.
        running = "angles repeat" if family == "gemac" and rate > _RATE_HZ else "measuring"
        observer.wait(lambda: observer.all_say(running, count) and client.service_is_ready(), 60)
        observer.listen(1.2)

        before, started, cpu = observer.statuses[f"{family}: link"], time.monotonic(), rig.cpu_seconds(process.pid)
        observer.listen(seconds)
        share = (rig.cpu_seconds(process.pid) - cpu) / (time.monotonic() - started)
        after = observer.statuses[f"{family}: link"]
        lost = max(int(after[row]) - int(before[row]) for row in ("lost frames", "stale frames"))
        rates = [float(observer.statuses[f"{family}: {name}"]["measured rate (Hz)"]) for name in options["sensors"]]

        started, call = time.monotonic(), client.call_async(Trigger.Request())
        observer.wait(call.done)
        answer = time.monotonic() - started if call.result().success else math.inf
    return CanRun(share / sum(rates) * 1e6, lost, min(rates), answer * 1e3)


def describe(case: str, runs: list[CanRun]) -> None:
    print(
        f"  {case}: {sum(run.lost for run in runs)} frames lost, "
        f"slowest sensor {min(run.slowest_hz for run in runs):.0f} Hz, "
        f"set_zero answered within {max(run.set_zero_ms for run in runs):.0f} ms, "
        f"{statistics.median(run.cpu_us for run in runs):.0f} µs a sample"
    )


def costs(runs: list[CanRun]) -> list[float]:
    return [run.cpu_us for run in runs]


def gemac() -> None:
    many, few, first = [], [], []
    with rig.first_release() as checkout:
        for _ in range(REPEATS):
            many.append(run_can("gemac", 32, _RATE_HZ, 4))
            if checkout:
                first.append(run_can("gemac", 32, _RATE_HZ, 4, first_release=checkout))
            few.append(run_can("gemac", 3, _RATE_HZ, 4))
    if first:
        show("32 GEMACs at 83 Hz: CPU a sample, to the first release's", costs(many), costs(first), "µs", "<= 0.7")
    else:
        print("The first release is not in this checkout's history, so it is left out.")
    show("The same, to that of 3 GEMACs", costs(many), costs(few), "µs", "<= 1")
    describe("32 at 83 Hz", many)
    with rig.busy_loop():
        describe("32 at 83 Hz, beside a busy loop", [run_can("gemac", 32, _RATE_HZ, 15)])
    describe("1 at 1000 Hz", [run_can("gemac", 1, 1000, 5)])


def standard_can() -> None:
    """One two-axis sensor, so that frames come alike in every family. The J1939 one sends only its angles."""
    angles_only = {"s0.simulated_angles_only": True, "s0.simulated_rate_hz": 500, "simulated_load": 0}
    cases = ("gemac", 500, {}), ("canopen", 500, {}), ("j1939", _KEEP_ALL_HZ, angles_only)
    rounds = [[run_can(family, 1, rate, 4, extra) for family, rate, extra in cases] for _ in range(REPEATS)]
    gemacs, canopens, j1939s = (list(runs) for runs in zip(*rounds, strict=True))
    show("CANopen at 500 Hz: CPU a sample, to GEMAC's", costs(canopens), costs(gemacs), "µs", "<= 1.2")
    show("J1939 at 500 Hz: CPU a sample, to GEMAC's", costs(j1939s), costs(gemacs), "µs", "<= 1.2")
    with_motion = run_can("j1939", 1, _KEEP_ALL_HZ, 4, angles_only | {"s0.simulated_angles_only": False})
    describe("J1939 at 500 Hz, with rates and accelerations", [with_motion])
    crowded = run_can("j1939", 4, _KEEP_ALL_HZ, 10, {"simulated_load": 0.9})
    describe("4 J1939 at 100 Hz on a bus 90% full of foreign frames", [crowded])
