from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.mi.family import FAMILY
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.simulation.serial import Overlap
from test.support.modbus_peers import pymodbus_server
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


def test_scan_allows_for_all_of_latency_ms(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.faults.delay = 0.6
    (found,) = FAMILY.scan(Search(FAMILY.configure(rig.options | {"latency_ms": 600}).options, {"address": [127]}))
    assert found.identity.serial_number == "200001"
