from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.mi.family import FAMILY
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.links.modbus.requests import RegisterRange
from inclinometer_drivers.simulation.serial import Overlap
from test.support.modbus_peers import Plc, pymodbus_server
from test.support.rigs import Rig


def test_scan_through_a_gateway_says_that_a_device_is_unconfirmed(stack):
    registers = [36000, 0, 0, 0, 1000, 0, 0, 2412]
    port = pymodbus_server(stack, "tcp", {1: {0: registers}, 2: {0: [*registers, 0]}})
    options = FAMILY.configure({"port": port, "latency_ms": 2000}).options
    first, second = FAMILY.scan(Search(options, {"address": [1, 2]}))
    assert (first.usable, first.bus, first.sensor) == (True, {"port": port}, {"address": 1})
    assert "only its registers suggest" in first.note
    assert not second.usable
    assert "register 8" in second.note


def test_scan_names_twins(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.simulator.overlap = Overlap.IN_TURN
    rig.units.append(MiUnit(serial_number=7))
    (found,) = FAMILY.scan(Search(FAMILY.configure(rig.options).options, {"address": [127]}))
    assert not found.usable
    assert "200001 and 7 share address 127" in found.note


def test_scan_listens_first_and_then_asks_where_another_master_does(stack, clock):
    rig = Rig(stack, "mi", clock=clock, address=9)
    clock.add(stack, Plc(rig.simulator, rig.unit, RegisterRange(0, 2), 0.2))
    tried = []
    search = Search(FAMILY.configure(rig.options).options, {}, lambda done, total, text: tried.append(text))
    assert next(FAMILY.scan(search)).sensor == {"address": 9}
    assert tried == ["listening for another master", "address 9 at 9600 baud 8E1"]


def test_scan_allows_for_all_of_latency_ms(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.faults.delay = 0.6
    (found,) = FAMILY.scan(Search(FAMILY.configure(rig.options | {"latency_ms": 600}).options, {"address": [127]}))
    assert found.identity.serial_number == "200001"
