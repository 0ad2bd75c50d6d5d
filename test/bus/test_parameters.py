"""Changes of parameters, as the node makes them, on a clock that the test owns."""

import re
import time

import pytest

from inclinometer_drivers import InclinometerError, Status, families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.families.parameters import Parameters
from inclinometer_drivers.simulation.motion import still
from test.support.facts import facts_of
from test.support.rigs import ANGLE, Rig


class Node:
    def __init__(self, rig, **file):
        self.rig, self.parameters = rig, Parameters(rig.family, rig.options | file, "node")
        self.running = None

    def open(self):
        self.running = self.rig.run_driver(self.parameters.driver)
        self.running.next()
        self.parameters.mirror()
        return self.running

    def close(self):
        self.running.stop()
        self.running = None

    def set(self, **values):
        self.parameters.apply(self.parameters.parse(values), self.running and self.running.loop.call)
        self.parameters.mirror()

    def dump(self):
        return {name: value for name, value in self.parameters.values.items() if value is not None}


@pytest.fixture
def mi(stack, clock):
    return Rig(stack, "mi", clock=clock)


@pytest.mark.parametrize("file", [{}, {"zero_offset_deg": -30}])
@pytest.mark.parametrize("when", ["running", "closed", "from a dump"])
def test_a_new_direction_leaves_the_zero_where_it_was(mi, when, file):
    node = Node(mi, **file)
    running = node.open()
    if not file:
        running.do("set_angle", [ANGLE - 30])
    if when != "running":
        node.close()
    node.set(reversed=True)
    if when == "from a dump":
        node = Node(mi, **node.dump())
    assert (node.running or node.open()).angle() == 30 - ANGLE
    assert ("`zero_offset_deg: 30`" in node.running.health().message) == bool(file and when != "from a dump")


def test_a_direction_in_the_file_leaves_a_stored_zero_where_it_was(mi):
    mi.unit.offset = -30_000
    assert Node(mi, reversed=True).open().angle() == 30 - ANGLE


def test_a_new_direction_keeps_the_turns(mi):
    node = Node(mi, angle_range="continuous")
    node.open().do("set_angle", [750])
    node.set(reversed=True)
    assert node.running.angle() == -750


def test_a_reply_gives_the_line_that_replaces_the_files_zero(mi):
    node = Node(mi, zero_offset_deg=-5)
    lines = dict(re.findall(r"`(\w+): (\S+)`", node.open().do("set_angle", [10])))
    node.close()
    assert Node(mi, **{"zero_offset_deg": -5} | lines).open().angle() == 10


def test_the_status_gives_the_line_for_an_accepted_replacement(mi):
    node = Node(mi, zero_offset_deg=0)
    running = node.open()
    assert "`zero_offset_deg: -36`" in running.do("set_zero")
    mi.units[0] = MiUnit(serial_number=7)
    running.wait_for(Level.WARN, "has replaced")
    node.set(serial_number="7")
    running.wait_for(Level.OK, "`zero_offset_deg: 0`")


@pytest.mark.parametrize("pins", [False, True])
def test_a_refused_zero_does_not_accept_a_replacement(stack, clock, pins):
    rig, facts = Rig(stack, "gemac", clock=clock, axes=2), facts_of("gemac")
    node = Node(rig, **{facts.example.name: facts.example.value})
    running, first = node.open(), rig.unit
    rig.units[0] = spare = facts.spare(first, 1)
    spare.power_on()
    ram = facts.ram(spare)
    running.wait_for(Level.WARN, "has replaced")
    with pytest.raises(InclinometerError, match="-90 to 90"):
        node.set(zero_offset_deg=200, **{"serial_number": facts.serial_number(spare)} if pins else {})
    assert running.next(3)[-1].status & Status.UNREFERENCED
    assert (facts.ram(spare), node.parameters.values["serial_number"]) == (ram, facts.serial_number(first))


@pytest.mark.parametrize(("before", "after"), [("binary", "ascii_triggered"), ("ascii_triggered", "binary")])
def test_a_zero_is_not_carried_into_a_mode_where_it_means_something_else(before, after):
    given = {"port": "/no/such/port", "mode": before, "null_position_deg": 30}
    parameters = Parameters(families.load("isu"), given, "isu")
    parameters.apply(parameters.parse({"mode": after, "null_position_deg": 30}), None)
    parameters.mirror()
    sensor = parameters.driver.sensors[0]
    assert (sensor.settings.goal, parameters.values["null_position_deg"]) == ({}, None)
    assert bool(sensor.zero.lost) == (after == "binary")


def test_a_quick_change_of_mode_keeps_the_turns():
    parameters = Parameters(families.load("isu"), {"port": "/no/such/port", "angle_range": "continuous"}, "isu")
    parameters.driver.sensors[0].mounting.continue_from(750)
    parameters.apply(parameters.parse({"mode": "ascii"}), None)
    assert parameters.driver.sensors[0].mounting.place(31) == 751


def test_lost_turns_do_not_matter_in_another_range(mi):
    node = Node(mi, angle_range="continuous")
    running = node.open()
    mi.faults.drop = 1
    running.loop.run_for(3)
    mi.faults.drop = 0
    assert not running.next()[0].valid
    node.set(angle_range="signed")
    assert running.angle() == ANGLE


def test_a_host_that_has_slept_has_lost_the_turns(mi, monkeypatch):
    running, read = Node(mi, angle_range="continuous").open(), time.clock_gettime
    monkeypatch.setattr(time, "clock_gettime", lambda clock: read(clock) + 60 * (clock == time.CLOCK_BOOTTIME))
    assert running.next()[0].status == Status.UNREFERENCED


def test_a_unit_with_no_serial_number_and_another_stored_zero_gets_no_write(mi):
    mi.unit.quirks = {"drops_function_110"}
    running, first = Node(mi, zero_offset_deg=4).open(), mi.unit
    mi.units[0] = twin = facts_of("mi").spare(first, 1)
    twin.quirks, twin.motion = first.quirks, still(-40)
    twin.power_on()
    running.wait_for(Level.WARN, "may be another unit")
    assert (running.next()[0].valid, twin.stored_writes) == (False, 0)
    mi.units[0] = first
    running.wait(lambda: running.readings[running.sensor][-1].valid)
    assert running.valid_angles() == {ANGLE + 4}
