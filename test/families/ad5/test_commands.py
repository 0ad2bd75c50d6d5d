"""The break, addresses by serial number, inactive ports, the scan and the check."""

import pytest

from inclinometer_drivers import InclinometerError, InvalidValueError, NoReplyError, Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.ad5 import Ad5, SeiBus, SerialLink
from inclinometer_drivers.families.ad5.scan import scan
from inclinometer_drivers.families.ad5.simulator import Ad5Unit, NetworkPort, SeiSimulator
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.links.serial import Line
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.serial import Overlap
from test.cli.inline import command
from test.support.rigs import ANGLE, Rig, several

TWIN = 0xB0C0D0E0  # Each of its bytes would reset a port, if an adapter took it for a command.


def scanned(rig, **options):
    return list(scan(Search(rig.family.configure(rig.options | options).options)))


def test_a_break_resets_every_adapter_whatever_its_speed(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, baud=115200, **several("ad5", ["a", "b"]))
    running = rig.run()
    running.next(index=1)
    rig.units[1].line = Line(2400)
    assert "counts are lost" in running.do("reset_bus")
    assert [running.next(index=index)[0].status for index in (0, 1)] == [Status.UNREFERENCED] * 2
    assert [(unit.count(1), unit.line.baud) for unit in rig.units] == [(0, 115200)] * 2


def test_a_break_travels_through_an_rfc_2217_gateway(stack):
    unit = Ad5Unit(0, still(ANGLE))
    unit.line = Line(2400)
    line = stack.enter_context(SeiSimulator([unit], NetworkPort()))
    adapter = Ad5(SeiBus(stack.enter_context(SerialLink(line.port.name, 115200))))
    adapter.bus.reset_by_break()
    assert (unit.line.baud, adapter.read_position(1)) == (9600, 0)


def test_a_port_that_passes_no_break_is_named(stack, clock):
    running = Rig(stack, "ad5", clock=clock, baud=115200).run()
    running.driver.link.set_break = lambda held: None
    with pytest.raises(NoReplyError, match="passes a break"):
        running.do("reset_bus")
    assert running.next()[0].angles_deg == (ANGLE,)


def test_a_break_of_under_a_second_resets_nothing():
    unit = Ad5Unit(0, still(ANGLE))
    unit.hold_break(True, 10.0)
    unit.hold_break(False, 10.99)
    assert unit.count(1) == 1000


@pytest.mark.parametrize("overlap", [Overlap.COLLIDE, Overlap.IN_TURN])
def test_two_new_adapters_are_found_and_separated_by_serial_number(stack, clock, overlap):
    rig = Rig(stack, "ad5", clock=clock, **several("ad5", ["a", "b"]) | {"a.address": 0, "b.address": 1})
    rig.simulator.overlap = overlap
    vars(rig.units[1]).update(address=0, serial_number=TWIN, mode=0x15)
    (found,) = scanned(rig)
    assert (found.usable, found.sensor, "assign-address" in found.note) == (False, {"address": 0}, True)
    running = rig.run()
    running.wait_for(Level.ERROR)
    assert running.do("get_address", TWIN).endswith("at address 0")
    with pytest.raises(NoReplyError, match="serial number 7 answers"):
        running.do("assign_address", 7, 1)
    with pytest.raises(InvalidValueError, match="in use"):
        running.do("assign_address", TWIN, 0)
    running.do("assign_address", TWIN, 1)
    assert (running.angle(0), running.angle(1)) == (ANGLE, 2 * ANGLE)
    assert [unit.stored_writes for unit in rig.units] == [0, 1]


def test_the_node_follows_an_adapter_of_its_own_that_is_assigned_an_address(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, address=2)
    running = rig.run()
    running.next()
    running.do("assign_address", 300001, 9)
    assert (rig.unit.address, running.sensor.options["address"], running.angle()) == (9, 9, ANGLE)


@pytest.mark.parametrize("address", [2, 15])
def test_a_change_of_address_that_fails_is_undone(stack, clock, address):
    rig = Rig(stack, "ad5", clock=clock, address=address)
    running, before = rig.run(), rig.unit.address
    running.next()
    running.driver.link.trace = lambda *_: setattr(rig.faults, "drop", float(rig.unit.address != before))
    with pytest.raises(InclinometerError):
        running.do("set_address", 9)
    running.driver.link.trace, rig.faults.drop = None, 0.0
    assert (running.angle(), rig.unit.address) == (ANGLE, before)


@pytest.mark.parametrize("quirks", [[], ["junk_from_inactive_ports"]])
def test_a_port_that_is_made_inactive_gives_no_valid_reading_and_leaves_the_others_alone(stack, clock, quirks):
    rig = Rig(stack, "ad5", clock=clock, quirks=quirks, sensors=["a", "b"], **{"b.encoder": 2, "b.simulated_motion": 0})
    running = rig.run()
    running.next()
    running.change(active=False)
    running.do("save")
    running.wait_for(Level.ERROR, "set active to true")
    assert (rig.unit.power_up_mode, running.next()[0].valid, running.angle(1)) == (0x54, False, 0)
    running.change(active=True)
    assert (running.next()[0].status, running.angle(1)) == (Status.UNREFERENCED, 0)


def test_the_factorys_date_and_configuration_are_shown(stack, clock):
    values = Rig(stack, "ad5", clock=clock).run().health().values
    assert (values["made"], values["configuration"]) == ("2005-10-18", "0x0000")


def test_a_scan_waits_for_late_replies(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, address=3)
    rig.faults.delay = 0.6
    assert [found.sensor for found in scanned(rig, latency_ms=600)] == [{"address": 3}]


def test_check_says_when_the_top_byte_is_not_as_inferred(stack, clock, tmp_path):
    rig, report = Rig(stack, "ad5", clock=clock), tmp_path / "report.txt"
    rig.unit._position = lambda port: bytes.fromhex("80 00 03 e8")
    with pytest.raises(InclinometerError, match="no reading was valid"):
        command("check", "ad5", report, duration=1, **rig.options)
    assert "contradicted: a position came as 80 00 03 e8" in report.read_text()
