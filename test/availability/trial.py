"""Runs one case on a clock of its own, and says in what ways its healthy sensors were not read."""

import contextlib
import itertools
import tempfile
import time
from dataclasses import dataclass, field

import pytest

from inclinometer_drivers.bus.polling import PollingDriver
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.physics import Sensed
from inclinometer_drivers.simulation.waves import Dynamic
from test.availability.cases import MOTIONS
from test.support.clock import Clock
from test.support.facts import facts_of
from test.support.rigs import Rig

LEAST_VALID, LONGEST_GAP_PERIODS, LEAST_RATE = 0.999, 3, 0.9
#: The driver measures its rate over spans of this many seconds.
_RATE_SPAN = 2.0
#: Between these shares of the wanted rate, a line can neither be said to carry it nor not to.
_CLEARLY_TOO_SLOW, _CLEARLY_FAST_ENOUGH = 0.8, 1.1
#: Turns cannot be counted if a sensor turns by half of one within a gap that is allowed.
_MOST_DEGREES_A_PERIOD = 50.0
_LONGEST_START = 120.0


@dataclass
class Outcome:
    readings: int = 0
    valid: int = 0
    problems: list = field(default_factory=list)


def run(case, form):
    with contextlib.ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("XDG_STATE_HOME", stack.enter_context(tempfile.TemporaryDirectory()))
        return _Trial(stack, case).run(form)


class _Trial:
    def __init__(self, stack, case):
        self._case, self._facts, self._outcome = case, facts_of(case.family), Outcome()
        self._rig = Rig(stack, case.family, clock=Clock(stack), **case.parameters())
        self._rig.faults.burst = case.latency
        self._statuses = []

    def run(self, form):
        rig, allowed = self._rig, self._rate_that_the_line_allows()
        driver = rig.make_driver()
        wanted, rate = driver.options["rate_hz"], min(driver.rate, allowed)
        speed = min(driver.sensors[0].options["max_speed_deg_s"], _MOST_DEGREES_A_PERIOD * rate)
        self._move(speed)
        self._running = running = rig.run_driver(driver)
        if not self._start():
            return self._outcome
        if isinstance(self._case.motion, Dynamic):
            self._move(speed, has_started=True)
        ram = [self._facts.ram(unit) for unit in rig.units]
        seconds = min(form.seconds, form.most_readings / rate / len(running.sensors))
        started = time.time_ns()
        self._watch(max(seconds, driver.audit_interval + 0.5, 10 / rate))
        self._judge_readings(started, time.time_ns(), rate)
        self._judge_statuses(allowed / wanted, started + (2 * _RATE_SPAN + 3 / rate) * 1e9)
        if any(unit.stored_writes for unit in rig.units) or ram != [self._facts.ram(unit) for unit in rig.units]:
            self._note("something was written")
        return self._outcome

    def _rate_that_the_line_allows(self):
        """On a polled serial line, that is what a loop reaches which asks for readings and nothing else."""
        driver = self._rig.make_driver()
        if not (self._facts.serial and isinstance(driver, PollingDriver)):
            return min(driver.reachable_rate(), self._facts.rate_allowed(self._case.options, self._case.latency))
        running = self._rig.run_driver(driver, active=False)
        devices, rounds = [group[0].device for group in driver.groups()], max(1, 16 // len(driver.sensors))
        devices[0].read()
        started = time.monotonic()
        for device in devices * rounds:
            device.read()
        allowed = min(rounds / (time.monotonic() - started), driver.reachable_rate())
        running.stop()
        return allowed

    def _move(self, speed, *, has_started=False):
        """A vehicle drives off only after the start, at which a Modbus profile is held against gravity."""
        case, started = self._case, time.time()
        axes = case.options.get("axes") or self._facts.axes
        x = MOTIONS[case.motion](speed, axes) if case.motion in MOTIONS else case.motion

        def motion(at):
            return x(at - started), 0.0 if case.motion == "level" or axes == 1 else 5.0

        vibration, noise, physics = case.shaking
        for seed, unit in enumerate(self._rig.units):
            moving = (x if has_started else still()) if isinstance(x, Dynamic) else motion
            unit.motion = Sensed(moving, physics, vibration, noise, seed=seed) if any(case.shaking) else moving

    def _start(self):
        running, deadline = self._running, time.monotonic() + _LONGEST_START
        for index, readings in enumerate(running.readings.values()):
            while not any(reading.valid for reading in readings):
                if time.monotonic() > deadline or len(readings) > 200:
                    self._note(f"sensor {index} gives no valid reading: {running.health(index).message}")
                    return False
                running.loop.run_for(0.1)
        return True

    def _watch(self, seconds):
        running = self._running
        running.driver.on_change = self._look
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            running.loop.run_for(0.5)
            self._look()
        running.driver.on_change = lambda: None

    def _look(self):
        for index in (None, *range(len(self._running.sensors))):
            self._statuses.append((time.time_ns(), index, self._running.health(index)))

    def _judge_readings(self, started, ended, rate):
        outcome, gaps, rates = self._outcome, [], []
        for readings in self._running.readings.values():
            watched = [reading for reading in readings if reading.stamp_ns >= started]
            stamps = [reading.stamp_ns for reading in watched if reading.valid]
            outcome.readings += len(watched)
            outcome.valid += len(stamps)
            gaps += [(later - earlier) / 1e9 for earlier, later in itertools.pairwise([started, *stamps, ended])]
            rates.append((len(stamps) + 1) / (ended - started) * 1e9)
        if outcome.valid < LEAST_VALID * outcome.readings:
            self._note(f"{outcome.readings - outcome.valid} of {outcome.readings} readings are invalid")
        # The adapter's bursts are not of the driver's making.
        if long := [gap for gap in gaps if gap > LONGEST_GAP_PERIODS / rate + self._case.latency]:
            self._note(f"{len(long)} gaps of over three periods at {rate:.3g} Hz, of up to {max(long) * rate:.1f}")
        if min(rates) < LEAST_RATE * rate:
            self._note(f"{min(rates):.3g} Hz reached, of the {rate:.3g} that are wanted and that the line allows")

    def _judge_statuses(self, share_carried, settled_at):
        def names_only_the_rate(health):
            return health.level == Level.WARN and all("hz" in part.lower() for part in health.message.split("; "))

        for _, index, health in self._statuses:
            if health.level != Level.OK and not (share_carried < _CLEARLY_FAST_ENOUGH and names_only_the_rate(health)):
                self._note(
                    f"{'the link' if index is None else f'sensor {index}'}: {health.level.name} {health.message}"
                )
                return
        if share_carried < _CLEARLY_TOO_SLOW:
            late = [health for at, index, health in self._statuses if at > settled_at and index == 0]
            if any(health.level == Level.OK for health in late):
                self._note(f"the line carries {share_carried:.0%} of rate_hz, and no lasting WARN says so")

    def _note(self, problem):
        self._outcome.problems.append(problem)
