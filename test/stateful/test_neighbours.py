"""Runs the driver on a bus that is in use already: by a PLC, by another master, or by a second copy of itself.

No valid reading may be wrong, the neighbour's traffic stays as it was, and writes are bounded and come to an end.
"""

import sys
import time

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from inclinometer_drivers import families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.simulation.ports import PtyPort
from test.stateful.exploring import explore, quirks_of
from test.stateful.world import World
from test.support.facts import Neighbour, facts_of

#: For each time that a driver is started or told something: a write and three put-backs, of five things.
WRITES_A_REQUEST = 4 * 5
QUIET_SECONDS = 11


class SecondAdapter(PtyPort):
    """Another host on a serial simulator's pair of wires. Each host hears all that the other sends and gets."""

    def __init__(self, stack, simulator):
        super().__init__()
        self.plug()
        stack.callback(self.release)
        first, self._talker = simulator.port, self
        read, write, host_line = first.read, first.write, first.host_line

        def read_either(timeout, waker):
            if data := read(timeout, waker):
                self._talker = first
                self.write(data)
            elif data := self.read(timeout, waker):
                self._talker = self
                write(data)
            return data

        first.read, first.write = read_either, lambda data: (write(data), self.write(data))
        first.host_line = lambda unit: (self.host_line if self._talker is self else host_line)(unit)


class Copy(Neighbour):
    """Our own driver, with another rate and another value for a setting."""

    def __init__(self, world):
        facts, simulator, self._serial = world.facts, world.simulator, world.facts.serial
        link = {"port": SecondAdapter(world.stack, simulator).name} if facts.serial else simulator.add_host()
        setting = {facts.example.name: facts.example.other} if facts.example else {}
        self.running = world.rig.run(**link, **setting, rate_hz=4 if facts.serial else 20)
        world.clock.spawn(world.stack, lambda: self.running.loop.run_for(1.0))
        self._since, self._rate_alone = time.monotonic(), None

    def disturbance(self):
        """On a serial line, each copy may rightly refuse to read beside the other."""
        readings, seconds = self.running.readings[self.running.sensor], time.monotonic() - self._since
        rate, self._since = sum(reading.valid for reading in readings) / seconds, time.monotonic()
        if self._rate_alone is None:
            self._rate_alone = rate = sum(r.valid for r in readings if r.stamp_ns > time.time_ns() - 1e9)
            assert rate, self.running.health().message
        readings.clear()
        if self._serial or rate >= 0.7 * self._rate_alone:
            return ""
        return f"it gets {rate:.1f} of its {self._rate_alone} readings a second: {self.running.health().message}"


class Sharing(RuleBasedStateMachine):
    def __init__(self, family, make_neighbour):
        super().__init__()
        self.family, self.facts, self.make_neighbour = families.load(family), facts_of(family), make_neighbour
        self.world = self.neighbour = None
        self.requests = 2

    @initialize(data=st.data(), with_setting=st.booleans())
    def set_up(self, data, with_setting):
        facts, example = self.facts, self.facts.example
        options = {"rate_hz": 10} | data.draw(st.sampled_from(facts.variants))
        self.world = world = World(self.family.name, facts, options, data.draw(quirks_of(self.family, facts)))
        if self.make_neighbour is Copy:
            self.neighbour = Copy(world)
        else:
            self.neighbour = self.make_neighbour(world.simulator, world.unit)
            world.clock.add(world.stack, self.neighbour)
        world.take_zero_from_unit()
        world.may_write = True  # The neighbour's own writes cannot be told from ours.
        world.run(4.0)
        self.neighbour.disturbance()
        self.writes_before = world.unit.stored_writes
        self.file = {example.name: example.value} if example and with_setting else {}
        world.start(self.file)
        self.watch()

    def teardown(self):
        try:
            if self.neighbour and not sys.exc_info()[0]:
                self.come_to_rest()
        finally:
            if self.world:
                self.world.stack.close()

    @rule(only_looks=st.booleans())
    def restart(self, only_looks):
        world = self.world
        world.close()
        if only_looks:  # As a technician's `watch` does.
            writes = world.unit.stored_writes
            world.start({}, look_only=True)
            self.watch()
            world.close()
            assert self.make_neighbour is Copy or world.unit.stored_writes == writes, "a look has written"
        self.watch()
        self.requests += 1
        world.start(self.file)
        self.watch()

    @rule()
    def deactivate_for_a_while(self):
        running = self.world.running
        running.loop.call(running.driver.deactivate)
        self.watch()
        self.requests += 1
        running.loop.call(running.driver.activate)
        self.watch()

    @rule(rate_hz=st.sampled_from([2, 5, 12]))
    def set_the_rate(self, rate_hz):
        running = self.world.running
        self.requests += 1
        running.loop.call(lambda: running.driver.set_rate(rate_hz))
        self.watch()

    @rule(seconds=st.sampled_from([0.1, 2.0]))
    def reboot(self, seconds):
        """That disturbs the neighbour too, but it must get its sensor back."""
        world = self.world
        world.unit.power_off()
        world.run(seconds)
        world.power_on(world.unit)
        world.run(5.0)
        self.neighbour.disturbance()
        self.watch()

    def watch(self):
        self.world.run(2.5)
        disturbance = self.neighbour.disturbance()
        assert not disturbance, f"the neighbour is disturbed: {disturbance}"
        writes = self.world.unit.stored_writes - self.writes_before
        assert writes <= self.requests * WRITES_A_REQUEST, f"{writes} stored writes"

    def come_to_rest(self):
        world, started = self.world, time.monotonic()
        memory, changed_at, valid_before = None, started, world.valid_readings
        while time.monotonic() - changed_at < QUIET_SECONDS:
            assert time.monotonic() - started < 90, "the writes do not end"
            if memory != (memory := (world.unit.stored_writes, self.facts.ram(world.unit))):
                changed_at = time.monotonic()
            world.run(0.25)
        self.watch()
        health = world.running.health()
        names_the_cause = self.facts.serial and health.level != Level.OK and "master" in health.message
        assert world.valid_readings > valid_before or names_the_cause, f"the sensor is not read: {health.message}"


def neighbours_of(family):
    """A second copy can reach any CAN bus, and a serial line that can have another master."""
    facts = facts_of(family)
    return [*facts.neighbours, Copy] if facts.neighbours or not facts.serial else []


@pytest.mark.parametrize(
    ("family", "neighbour"),
    [(family, neighbour) for family in families.NAMES for neighbour in neighbours_of(family)],
    ids=lambda value: getattr(value, "__name__", None),
)
def test_the_driver_is_a_good_guest(family, neighbour):
    explore(lambda: Sharing(family, neighbour), 3, steps=4)
