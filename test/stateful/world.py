"""One sensor, its driver and its user, on a clock of their own. It checks each reading and each write as they come."""

import contextlib
import tempfile
import time

import pytest

from inclinometer_drivers import InclinometerError
from test.stateful.oracle import Path, Zero
from test.support.clock import Clock
from test.support.rigs import Rig


class World:
    def __init__(self, family, facts, options, quirks):
        self.stack, self.facts = contextlib.ExitStack(), facts
        patch = self.stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("XDG_STATE_HOME", self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.clock = Clock(self.stack)
        self.rig = Rig(self.stack, family, clock=self.clock, quirks=quirks, **options)
        self.options, self.simulator = options, self.rig.simulator
        self.axes = options.get("axes") or self.facts.axes
        self.unit = self.rig.unit
        self.quirks = set(self.unit.quirks)
        self.facts.prepare(self.unit)
        self.unit.motion = self.path = Path(12.0, 5.0)
        self.every_unit, self.twin = [self.unit], None
        #: The unit that the user means, and where the user put its zero. None if no reading can be right.
        self.expected, self.zero = self.unit, None
        #: Whole turns in a continuous reading. None where the driver may start counting afresh.
        self.turns = None
        #: Whether the driver has a setting to keep in the expected unit, or a failed change to undo.
        self.may_write = False
        self.running, self.closed, self.plugged = None, True, True
        self.valid_readings, self._wrong = 0, []
        self._writes, self._ram = {}, {}
        self.note_memory()

    # The driver

    def start(self, options, earlier=None, *, look_only=False):
        driver = self.rig.make_driver(**options)
        driver.look_only = look_only
        if earlier:
            driver.take_over(earlier)
        self._run_driver(driver)

    def resume(self):
        """As configure and activate, after a cleanup."""
        self._run_driver(self.running.driver)

    def _run_driver(self, driver):
        self.running, self.closed = self.rig.run_driver(driver), False
        driver.on_reading = self._take

    def close(self):
        self.running.stop()
        self.closed = True

    def run(self, seconds):
        if self.closed:
            self.clock.sleep(seconds)
        else:
            self.running.loop.run_for(seconds)
        self.check()

    def ask(self, request, *, of_a_replacement=False):
        """Do something as the user, who may thereby write to the unit. Returns whether it succeeded."""
        try:
            request()
        except InclinometerError:
            return False
        else:
            return True
        finally:
            self.check(asked=self.unit if self.unit is self.expected or of_a_replacement else None)

    def take_zero_from_unit(self):
        self.zero, self.turns = Zero.of_offsets(self.facts.offsets(self.unit)), None

    # The devices

    def make_spare(self):
        spare = self.facts.spare(self.unit, len(self.every_unit))
        spare.quirks.update(self.quirks)
        self.facts.prepare(spare)
        self.every_unit.append(spare)
        return spare

    def power_on(self, unit):
        unit.power_on()
        self.note_memory(unit)

    def plug(self, plugged):
        if plugged != self.plugged:
            self.simulator.plug() if plugged else self.simulator.unplug()
        self.plugged = plugged

    # The checks

    def note_memory(self, *units):
        for unit in units or self.every_unit:
            self._writes[unit], self._ram[unit] = unit.stored_writes, self.facts.ram(unit)

    def check(self, asked=None):
        assert not self._wrong, self._wrong[0]
        assert not (self.running and self.running.bugs), self.running.bugs[0]
        for unit in self._writes:
            if unit is asked:
                continue
            if not (unit is self.expected and self.may_write):
                assert unit.stored_writes == self._writes[unit], "a unit's memory changed, and nobody asked for that"
            if unit is not self.expected and unit is not self.twin:
                assert self.facts.ram(unit) == self._ram[unit], "a replacement's settings were changed"
        self.note_memory()

    def _take(self, sensor, reading):
        if reading.valid:
            self.valid_readings += 1
            if problem := self._judge(reading):
                self._wrong.append(f"{reading.angles_deg} passed as valid at {time.monotonic():.3f} s: {problem}")

    def _judge(self, reading):
        if self.unit is not self.expected:
            return "it comes from another unit"
        if self.zero is None:
            return "its zero is lost"
        stamp = reading.stamp_ns / 1e9
        truths = [self.zero.reading(self.path(stamp - self.facts.latency * n / 4)) for n in range(5)]
        angles = list(reading.angles_deg)
        if len(angles) == 1:
            turns = round((angles[0] - truths[0][0]) / 360)
            if self.options.get("angle_range") == "continuous":
                turns = self.turns = turns if self.turns is None else self.turns
            angles[0] -= 360 * turns
        for angle, *true in zip(angles, *truths, strict=True):
            if not min(true) - self.facts.tolerance_deg <= angle <= max(true) + self.facts.tolerance_deg:
                return f"the truth is {truths[0]}, plus {self.turns or 0} turns"
        return ""
