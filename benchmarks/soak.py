"""`make soak`: the nodes run under seeded random faults, and each valid reading is held against the truth."""

import argparse
import contextlib
import functools
import math
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import psutil
import rclpy

from inclinometer_drivers import families
from inclinometer_drivers.msg import Inclination
from inclinometer_drivers.simulation.base import Faults
from inclinometer_drivers.srv import SetAngle

from . import rig


class Case(NamedTuple):
    family: str
    options: dict[str, Any]
    checksummed: bool
    #: How much older than its stamp a right reading can be, in seconds, and one step of it, in degrees.
    age: float
    step: float


_ZERO_OFFSET = 5.0  # It lives in a GEMAC's RAM, so a reboot that goes unnoticed shows.
CASES = {
    "gemac": Case(
        "gemac", rig.several("gemac", 2) | {"s0.axes": 1, "s0.zero_offset_deg": _ZERO_OFFSET}, True, 0.3, 0.01
    ),
    "mi": Case("mi", rig.several("mi", 2) | {"baud": 38400}, True, 0.15, 0.001),
    "isu": Case("isu", rig.several("isu", 2), True, 0.8, 0.006),
    "isu_ascii": Case("isu", {"sensors": ["s0"], "mode": "ascii"}, False, 1.1, 0.015),
    "ad5": Case("ad5", rig.several("ad5", 2) | {"baud": 115200}, False, 0.15, 0.04),
}
_LINE_FAULTS = {"drop": (0.05, 1.0), "corrupt": (0.05, 1.0), "noise": (5, 2000), "delay_next": (0.05, 1.0)}
_SERIAL_FAULTS = {"stray": (1, 1), "burst": (0.016, 0.016)}
_RECOVERY_LIMIT = 15.0
_MEMORY_GROWTH_MB = 3.0


def _motion(centre: float, now: float) -> tuple[float, float]:
    return centre + 20 * math.sin(math.tau * (now % 16) / 16), 0.0


class Subject:
    """One node, its simulator, and what has been seen of it."""

    def __init__(self, name: str, stack: contextlib.ExitStack, observer: rig.Observer, seed: int) -> None:
        self.name, self.case, self.random = name, CASES[name], random.Random(f"{seed} {name}")
        family, sensors = families.load(self.case.family), self.case.options["sensors"]
        self.simulator = family.simulator(family.configure(self.case.options, sensors), "")
        self.simulator.random.seed(seed)
        self.offsets = [self.case.options.get(f"{sensor}.zero_offset_deg", 0.0) for sensor in sensors]
        self.latest: list[Any] = [None] * len(sensors)
        self.judged_from = [0.0] * len(sensors)
        for index, (sensor, unit) in enumerate(zip(sensors, self.simulator.units, strict=True)):
            unit.motion = functools.partial(_motion, (45, -60)[index])
            observer.node.create_subscription(
                Inclination, f"{name}/{sensor}/inclination", functools.partial(self.judge, index), 200
            )
        self.set_angle = [
            observer.node.create_client(SetAngle, f"{name}/{s}/set_angle") for s in sensors if family.name == "ad5"
        ]
        stack.enter_context(self.simulator)
        self.process = stack.enter_context(rig.node(family.name, self.case.options | self.simulator.options, name))
        stack.callback(self.process.send_signal, signal.SIGCONT)
        self.tally: Counter[str] = Counter()
        self.fault, self.worst_error, self.slowest_recovery = "start", 0.0, (0.0, "start")
        self.usage: list[tuple[float, int, int]] = []

    def judge(self, index: int, message: Any) -> None:
        self.latest[index] = message
        if not message.valid or _stamp(message) < self.judged_from[index]:
            return
        times = (_stamp(message) - self.case.age * share / 4 for share in range(5))
        truths = [self.simulator.units[index].motion(at)[0] + self.offsets[index] for at in times]
        angle = math.degrees(message.angles[0])
        error = max(min(truths) - angle, angle - max(truths))
        self.tally["valid"] += 1
        if error > self.case.step + 0.04:  # The rest is the curve between the five samples.
            self.tally["wrong"] += 1
            self.tally[f"wrong after {self.fault}"] += 1
            self.worst_error = max(self.worst_error, error)

    def torment(self) -> Iterator[None]:
        """Faults one after another, with a recovery after each. It yields whenever it must wait."""
        yield from self._recover(first=True)
        faults = _LINE_FAULTS | ({} if self.case.family == "gemac" else _SERIAL_FAULTS)
        while True:
            yield from _pause(self.random.uniform(0.5, 2))
            self._note_usage()
            self.fault = self.random.choice([*faults, "unplug", "power cut", "stop"])
            unit, seconds = self.random.choice(self.simulator.units), self.random.uniform(0.05, 3)
            if self.fault == "unplug":
                self.simulator.unplug()
                yield from _pause(seconds)
                self.simulator.faults.echo = self.random.random() < 0.5  # It may come back as another adapter.
                self.simulator.plug()
            elif self.fault == "power cut":
                self.simulator.call(unit.power_off)
                yield from _pause(seconds)
                self.simulator.call(unit.power_on)
            elif self.fault == "stop":
                self.process.send_signal(signal.SIGSTOP)
                yield from _pause(seconds)
                self.process.send_signal(signal.SIGCONT)
            else:
                low, high = faults[self.fault]
                setattr(self.simulator.faults, self.fault, low * (high / low) ** self.random.random())
                yield from _pause(seconds)
                self.simulator.faults = Faults(echo=self.simulator.faults.echo)
            self.tally["faults"] += 1
            yield from self._recover()

    def report(self) -> bool:
        quarter = max(len(self.usage) // 4, 1)
        early, late = (
            [min(c) for c in zip(*part, strict=True)] for part in (self.usage[:quarter], self.usage[-quarter:])
        )
        tally = self.tally
        extras = "".join(f"; {what}: {count}" for what, count in tally.items() if " " in what)
        print(
            f"{self.name}: {tally['faults']} faults, {tally['unrecovered']} not recovered from, slowest recovery "
            f"{self.slowest_recovery[0]:.1f} s, after {self.slowest_recovery[1]}; "
            f"{tally['valid']} valid readings, {tally['wrong']} wrong, by at most "
            f"{self.worst_error:.2f} deg{extras}; {early[0]:.1f} to {late[0]:.1f} MB, {early[1]} to {late[1]} threads, "
            f"{early[2]} to {late[2]} descriptors"
        )
        flat = late[0] - early[0] < _MEMORY_GROWTH_MB and late[1] <= early[1] and late[2] <= early[2]
        return (
            flat and tally["valid"] > 0 and not tally["unrecovered"] and not (self.case.checksummed and tally["wrong"])
        )

    def _recover(self, *, first: bool = False) -> Iterator[None]:
        since, started = time.time(), time.monotonic()
        while not all(m and _stamp(m) > since and (m.valid or m.status == m.UNREFERENCED) for m in self.latest):
            if time.monotonic() - started > _RECOVERY_LIMIT * (1 + first):
                self.tally["unrecovered"] += 1
                return
            yield
        if not first:
            self.slowest_recovery = max(self.slowest_recovery, (time.monotonic() - started, self.fault))
        for index in range(len(self.set_angle)):
            yield from self._reference(index)

    def _reference(self, index: int) -> Iterator[None]:
        """As an operator would, once an encoder has lost its count."""
        unit = self.simulator.units[index]

        def offset() -> float:
            return float(unit.count(1) * 360 / unit.resolutions[0] - unit.motion(time.time())[0])

        lost, flagged = abs(offset() - self.offsets[index]) > 0.2, not self.latest[index].valid
        if lost or flagged:
            self.tally[
                "restarts flagged" if lost and flagged else "restarts missed" if lost else "flagged needlessly"
            ] += 1
            self.judged_from[index], succeeded = math.inf, False
            while not succeeded:
                call = self.set_angle[index].call_async(SetAngle.Request(angles_deg=[unit.motion(time.time())[0]]))
                while not call.done():
                    yield
                succeeded = call.result().success
            self.offsets[index], self.judged_from[index] = offset(), time.time()

    def _note_usage(self) -> None:
        process = psutil.Process(self.process.pid)
        self.usage.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()))


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def _pause(seconds: float) -> Iterator[None]:
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        yield


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rig.isolate()
    rclpy.init(args=[])
    with contextlib.ExitStack() as stack:
        os.environ["XDG_STATE_HOME"] = stack.enter_context(tempfile.TemporaryDirectory())
        observer = stack.enter_context(rig.Observer())
        subjects = [Subject(name, stack, observer, arguments.seed) for name in CASES]
        scripts, end_at = [subject.torment() for subject in subjects], time.monotonic() + 60 * arguments.minutes
        print(f"Soaking for {arguments.minutes:g} minutes, with seed {arguments.seed}...", flush=True)
        while time.monotonic() < end_at:
            observer.listen(0.02)
            for script in scripts:
                next(script)
        passed = [subject.report() for subject in subjects]
    rclpy.shutdown()
    print("passed" if all(passed) else "FAILED")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
