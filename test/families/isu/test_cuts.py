"""A cut, or a lost byte, at every place in a change and in its recovery.

Each module on the line must end healthy, with its calibration untouched, and give no wrong valid reading meanwhile.
A seeded sample of the places runs by default, and all of them when STATEFUL_EXAMPLES is set.
"""

import contextlib
import math
import os
import random
import time
from typing import NamedTuple

import pytest

from inclinometer_drivers import DeviceError, InclinometerError
from inclinometer_drivers.families.isu import Isu, SerialLink
from inclinometer_drivers.families.isu.simulator import SerialSimulator
from inclinometer_drivers.simulation.ports import PtyPort
from inclinometer_drivers.simulation.serial import Overlap
from test.families.isu.bench import ANGLE, CHANGES, assert_healthy, each_change, journals, make_unit

EXHAUSTIVE = bool(os.environ.get("STATEFUL_EXAMPLES"))


class Setup(NamedTuple):
    asked: int
    stored: int
    neighbours: tuple = ()
    quirks: tuple = ()


AWKWARD = (
    "checks_each_write",
    "moves_at_once",
    "reset_null_leaves_checksum",
    "times_out_from_last_byte",
    "zero_after_boot",
)
SETUPS = {
    "factory": Setup(0, 0, quirks=("replies_as_address_0",)),
    "party line": Setup(3, 3, (5,), AWKWARD),
}
each_setup = pytest.mark.parametrize("setup", SETUPS)


class Crash(BaseException):
    """The host dies."""


class Wire(PtyPort):
    """Counts the bytes that pass either way, and has `fault` happen at number `fault_at`."""

    def __init__(self):
        super().__init__()
        self.arm(math.inf)

    def arm(self, fault_at, fault=None):
        self.count, self.fault_at, self.fault, self.due = 0, fault_at, fault, None

    def read(self, timeout, waker):
        due, self.due = self.due, None
        if due:
            due()
        return self._carry(super().read(timeout, waker))

    def write(self, data):
        super().write(self._carry(data))

    def _carry(self, data):
        """With no `fault`, the byte is lost. With one, the bytes before it still arrive."""
        index, self.count = self.fault_at - self.count, self.count + len(data)
        if not 0 <= index < len(data):
            return data
        self.due = self.fault
        return data[:index] if self.fault else data[:index] + data[index + 1 :]


class Trial:
    """Runs one change again and again, on modules that are new each time."""

    def __init__(self, stack, clock, setup, change):
        self.setup, self.change, self.wire = SETUPS[setup], change, Wire()
        self.line = clock.run(stack, SerialSimulator([], self.wire))
        self.line.overlap = Overlap.ONE_WINS
        self.link = stack.enter_context(SerialLink(self.wire.name))
        self.random = random.Random(f"{setup} {change}")
        self.renew()
        self.make_change()  # Keeps the copy, so that each later run sends the same bytes.
        self.renew()

    def renew(self):
        time.sleep(1)
        self.link.clear_input()
        addresses = (self.setup.stored, *self.setup.neighbours)
        self.line.units[:] = [make_unit(seed, address, self.setup.quirks) for seed, address in enumerate(addresses)]
        self.unit, self.before = self.line.units[0], tuple(self.line.units[0].eeprom)
        self.wire.arm(math.inf)

    def module(self, address=None):
        return Isu(self.link, self.setup.asked if address is None else address)

    def make_change(self):
        CHANGES[self.change].make(self.module())

    def make_change_in_spite_of_a_lost_byte(self, place):
        """A null that the module has not acknowledged may be half written, so the driver gives it no checksum."""
        change, failure = CHANGES[self.change], ""
        try:
            self.make_change()
        except DeviceError as error:
            failure = str(error)
        if failure and self.change == "reset_null" and "reset_null_leaves_checksum" in self.setup.quirks:
            assert "hard error state); its old words are back" in failure, place
        else:
            assert (failure, change.field.get(self.unit.eeprom)) == ("", change.value), place

    def places(self, work, sample):
        """The numbers of the bytes that `work` exchanges. A sample is mostly from the first write on."""
        first_write, writes = [], self.unit.stored_writes
        self.link.trace = lambda *_: self.unit.stored_writes == writes and first_write.append(self.wire.count)
        self.wire.arm(math.inf)
        work()
        self.link.trace, count = None, self.wire.count
        assert count > 800
        if EXHAUSTIVE:
            return range(count)
        return [self.random.randrange(count), *self.random.sample(range(first_write[-1] - 20, count), sample)]

    def arm(self, place, fault):
        def cut():
            if fault != "the host dies":
                for unit in self.line.units:
                    unit.power_cycle()
            if fault != "the modules reboot":
                raise Crash

        self.wire.arm(place, None if fault == "a byte is lost" else cut)

    def tear(self, words, torn_word):
        """Have the power fail inside a word, after that many whole ones."""
        self.unit.words_until_power_cut, self.unit.torn_word = words, torn_word

        def crash_with_it(direction, data):
            if not self.unit.powered:
                raise Crash

        self.link.trace = crash_with_it

    def attempt(self, work):
        with contextlib.suppress(Crash, InclinometerError):
            work()
            time.sleep(0.1)  # A cut at the last byte is still to come.
        self.link.trace, self.unit.words_until_power_cut = None, math.inf
        self.wire.arm(math.inf)
        if not self.unit.powered:
            self.unit.power_on()

    def recover(self):
        self.module().recover()

    def check_no_wrong_reading(self):
        module = self.module()
        with contextlib.suppress(InclinometerError):
            module.counts.attempt(module.identify, 2)
            reading = module.read()
            assert not reading.valid or round(reading.angles_deg[0], 2) in (ANGLE, CHANGES[self.change].angle)

    def finish(self, case):
        """Half the time, a driver looks at the module before anyone recovers it."""
        try:
            if journals() and self.random.random() < 0.5:
                self.check_no_wrong_reading()
            if journals():
                self.recover()
            if self.unit.stored_writes:
                self.check_no_wrong_reading()
            assert_healthy(self.unit, self.before, self.change)
            assert all((unit.state, unit.stored_writes) == ("normal", 0) for unit in self.line.units[1:])
        except (AssertionError, InclinometerError) as error:
            raise AssertionError(f"at {case}") from error
        self.renew()


@pytest.fixture
def trial(stack, clock, setup, change, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # The disk keeps its power here.
    return Trial(stack, clock, setup, change)


@each_change
@each_setup
@pytest.mark.parametrize("fault", ["all lose power", "the host dies", "the modules reboot", "a byte is lost"])
def test_a_fault_at_every_byte(trial, change, fault):
    places = trial.places(trial.make_change, sample=8)
    trial.renew()
    for place in places:
        trial.arm(place, fault)
        if fault == "a byte is lost":
            trial.make_change_in_spite_of_a_lost_byte(place)
        else:
            trial.attempt(trial.make_change)
        trial.finish(place)


@each_change
@each_setup
def test_a_cut_inside_every_word(trial, change):
    for words in range(len(CHANGES[change].field.span) + 8):
        # Four values in a row take an address word to each of its four meanings.
        start = trial.random.randrange(0xFFFC)
        values = [None, 0, 0xFFFF, *range(start, start + 4)]
        for torn_word in values if EXHAUSTIVE else trial.random.sample(values, 1):
            trial.tear(words, torn_word)
            trial.attempt(trial.make_change)
            assert journals()
            trial.finish((words, torn_word))


@each_change
@each_setup
def test_a_second_cut_at_every_byte_and_inside_every_word_of_the_recovery(trial, change):
    def first_cut():
        trial.tear(len(CHANGES[change].field.span) + 3, 0x5A5A)
        trial.attempt(trial.make_change)

    first_cut()
    places = trial.places(trial.recover, sample=6)
    trial.renew()
    for place in places:
        first_cut()
        trial.arm(place, "all lose power")
        trial.attempt(trial.recover)
        trial.finish(place)
    every_word = range(len(CHANGES[change].field.span) + 8)
    for words in every_word if EXHAUSTIVE else every_word[::4]:
        first_cut()
        trial.tear(words, trial.random.getrandbits(16))
        trial.attempt(trial.recover)
        trial.finish(f"word {words}")
