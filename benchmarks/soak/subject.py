"""One soaked node: its simulator, the faults that it suffers, and what has been seen of it."""

import contextlib
import functools
import itertools
import math
import random
import signal
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import psutil

from inclinometer_drivers import families
from inclinometer_drivers.msg import Inclination
from inclinometer_drivers.simulation.base import Faults
from inclinometer_drivers.srv import SetAngle

from .. import rig
from .cases import CASES, REPLACED, REZEROED
from .truth import Truth, stamp_of

_LINE_FAULTS = {"drop": (0.05, 1.0), "corrupt": (0.05, 1.0), "noise": (5, 2000), "delay_next": (0.05, 1.0)}
_SERIAL_FAULTS = {"stray": (1, 1), "burst": (0.016, 0.016)}
_CENTRES_DEG = (30.0, -35.0)
#: Nobody changes a sensor for another in less time.
_SWAP_SECONDS = 2.5
_RECOVERY_LIMIT = 15.0
_MEMORY_GROWTH_MB = 3.0


class Subject:
    """Its long methods are generators, which yield whenever they must wait."""

    def __init__(self, name: str, stack: contextlib.ExitStack, observer: rig.Observer, seed: int) -> None:
        self.name, self.case, self.random = name, CASES[name], random.Random(f"{seed} {name}")
        family, options = families.load(self.case.family), self.case.options
        self.facts, self.observer, self.sensors = rig.facts(family.name), observer, options["sensors"]
        self.simulator = family.simulator(family.configure(options, self.sensors), "")
        self.simulator.random.seed(seed)
        self.truths: list[Truth] = []
        self.set_angle = []
        for index, sensor in enumerate(self.sensors):
            self.truths.append(Truth(self.case, _CENTRES_DEG[index], options.get(f"{sensor}.zero_offset_deg", 0.0)))
            self.simulator.units[index].motion = self.truths[index].motion
            topic = f"{name}/{sensor}/inclination"
            observer.node.create_subscription(Inclination, topic, functools.partial(self.judge, index), 200)
            self.set_angle.append(observer.node.create_client(SetAngle, f"{name}/{sensor}/set_angle"))
        self.latest: list[Any] = [None] * len(self.sensors)
        # A spare's number is also its zero in degrees, so the numbers stay small.
        self.spare_numbers = [itertools.cycle(range(1, 6)), itertools.cycle(range(6, 11))]
        # An encoder has no zero until it is given one.
        self.judged_from = [math.inf if self.facts.zero_place == "count" else 0.0] * len(self.sensors)
        stack.enter_context(self.simulator)
        self.process = stack.enter_context(rig.node(family.name, options | self.simulator.options, name))
        stack.callback(self.process.send_signal, signal.SIGCONT)
        self.tally: Counter[str] = Counter()
        self.fault, self.worst_error, self.slowest_recovery = "the start", 0.0, (0.0, "the start")
        self.usage: list[tuple[float, int, int]] = []

    def judge(self, index: int, message: Any) -> None:
        self.latest[index] = message
        if message.valid and stamp_of(message) >= self.judged_from[index]:
            self.tally["valid"] += 1
            if error := self.truths[index].error(message):
                self.tally.update(["wrong", f"wrong after {self.fault}"])
                self.worst_error = max(self.worst_error, error)

    def torment(self) -> Iterator[None]:
        """Faults one after another, with a recovery after each."""
        yield from self._recover(2 * _RECOVERY_LIMIT)
        self.slowest_recovery = 0.0, self.fault
        line_faults = _LINE_FAULTS | (_SERIAL_FAULTS if self.facts.serial else {})
        events = {
            "unplugging": self._unplug,
            "a reboot": self._reboot,
            "a stopped process": self._stop_process,
            **{name: {REPLACED: self._replace, REZEROED: self._rezero}[name] for name in self.case.events},
        }
        while True:
            yield from _pause(self.random.uniform(0.5, 2))
            self._note_usage()
            self.fault = self.random.choice([*line_faults, *events])
            index, seconds = self.random.randrange(len(self.sensors)), self.random.uniform(0.05, 3)
            if self.fault in events:
                yield from events[self.fault](index, seconds)
            else:
                yield from self._damage_line(*line_faults[self.fault], seconds)
            self.tally["faults"] += 1
            self.tally["device events"] += self.fault in ("a reboot", REPLACED, REZEROED)
            yield from self._recover(_RECOVERY_LIMIT)

    def report(self) -> bool:
        quarter = max(len(self.usage) // 4, 1)
        early, late = (
            [min(column) for column in zip(*part, strict=True)]
            for part in (self.usage[:quarter], self.usage[-quarter:])
        )
        tally = self.tally
        extras = "".join(f"; {what}: {count}" for what, count in sorted(tally.items()) if " " in what)
        print(
            f"{self.name}: {tally['faults']} faults, {tally['unrecovered']} not recovered from, slowest recovery "
            f"{self.slowest_recovery[0]:.1f} s, after {self.slowest_recovery[1]}; "
            f"{tally['valid']} valid readings, {tally['wrong']} wrong, by at most "
            f"{self.worst_error:.2f} deg{extras}; {early[0]:.1f} to {late[0]:.1f} MB, {early[1]} to {late[1]} threads, "
            f"{early[2]} to {late[2]} descriptors"
        )
        is_flat = late[0] - early[0] < _MEMORY_GROWTH_MB and late[1] <= early[1] and late[2] <= early[2]
        is_right = tally["valid"] > 0 and not (self.case.checksummed and tally["wrong"])
        return is_flat and is_right and not tally["unrecovered"]

    # Faults

    def _damage_line(self, low: float, high: float, seconds: float) -> Iterator[None]:
        setattr(self.simulator.faults, self.fault, low * (high / low) ** self.random.random())
        yield from _pause(seconds)
        self.simulator.faults = Faults(echo=self.simulator.faults.echo)

    def _unplug(self, index: int, seconds: float) -> Iterator[None]:
        self.simulator.unplug()
        yield from _pause(seconds)
        self.simulator.faults.echo = self.random.random() < 0.5  # It may come back as another adapter.
        self.simulator.plug()

    def _stop_process(self, index: int, seconds: float) -> Iterator[None]:
        self.process.send_signal(signal.SIGSTOP)
        yield from _pause(seconds)
        self.process.send_signal(signal.SIGCONT)

    def _reboot(self, index: int, seconds: float) -> Iterator[None]:
        unit = self.simulator.units[index]
        self.simulator.call(unit.power_off)
        yield from _pause(seconds)
        self.simulator.call(unit.power_on)

    def _replace(self, index: int, seconds: float) -> Iterator[None]:
        old = self.simulator.units[index]
        self.simulator.call(old.power_off)
        yield from _pause(_SWAP_SECONDS + seconds)
        spare = self.facts.spare(old, next(self.spare_numbers[index]))
        spare.motion, self.truths[index].replaced_at = old.motion, time.time()
        spare.power_off()
        self.simulator.units[index] = spare
        self.simulator.call(spare.power_on)

    def _rezero(self, index: int, seconds: float) -> Iterator[None]:
        """A serial line has one master, so there the cable goes to the other program for a while."""
        degrees = self.random.choice([-1, 1]) * self.random.uniform(2, 9)
        if self.facts.serial:
            self.simulator.unplug()
            yield from _pause(seconds)
        self.simulator.call(lambda: self.facts.tamper(self.simulator, self.simulator.units[index], round(degrees, 1)))
        if self.facts.serial:
            self.simulator.plug()

    # Recovery

    def _recover(self, limit: float) -> Iterator[None]:
        since, started = time.time(), time.monotonic()
        while not all(_has_recovered(message, since) for message in self.latest):
            if time.monotonic() - started > limit:
                self._give_up()
                return
            yield
        self.slowest_recovery = max(self.slowest_recovery, (time.monotonic() - started, self.fault))
        for index, message in enumerate(self.latest):
            if not message.valid:
                self.tally[f"unreferenced after {self.fault}"] += 1
            if not message.valid or self.truths[index].error(message) or self.judged_from[index] == math.inf:
                yield from self._reference(index)

    def _reference(self, index: int) -> Iterator[None]:
        """As an operator would: stop the machine, and tell the sensor its true angle."""
        truth = self.truths[index]
        truth.motion.hold()
        yield from _pause(self.case.age)
        self.judged_from[index], started = math.inf, time.monotonic()
        angles = [truth.angle(time.time()), 0.0][: len(self.latest[index].angles)]
        while time.monotonic() - started < _RECOVERY_LIMIT:
            call = self.set_angle[index].call_async(SetAngle.Request(angles_deg=angles))
            while not call.done():
                yield
            if call.result().success:
                truth.replaced_at, self.judged_from[index] = math.inf, time.time()
                break
        else:
            self._give_up(call.result().message)
        truth.motion.release()

    def _give_up(self, reply: str = "") -> None:
        self.tally["unrecovered"] += 1
        statuses = [self.observer.statuses.get(f"{self.name}: {sensor}", {}).get("message") for sensor in self.sensors]
        print(f"{self.name} did not recover from {self.fault}: {reply or statuses}", flush=True)

    def _note_usage(self) -> None:
        process = psutil.Process(self.process.pid)
        memory = process.memory_info()
        # The kernel may page libraries out, which would hide a leak, so only the process's own memory counts.
        self.usage.append(((memory.rss - memory.shared) / 1e6, process.num_threads(), process.num_fds()))


def _has_recovered(message: Any, since: float) -> bool:
    """An unreferenced sensor has done all that it can without the operator."""
    if message is None or stamp_of(message) <= since:
        return False
    return bool(message.valid or message.status == message.UNREFERENCED)


def _pause(seconds: float) -> Iterator[None]:
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        yield
