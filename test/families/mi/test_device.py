"""The Python API, against a simulator that is as awkward as the manual allows."""

import contextlib
import struct

import pytest

from inclinometer_drivers import BadReplyError, CommunicationError, DeviceError, Identity
from inclinometer_drivers.core.errors import TwinError
from inclinometer_drivers.families.mi import Mi, SerialLink
from inclinometer_drivers.families.mi.quirks import QUIRKS
from inclinometer_drivers.families.mi.simulator import MiUnit, SerialSimulator
from inclinometer_drivers.links.modbus import rtu
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.serial import Overlap


@pytest.fixture
def line(stack, clock):
    return clock.run(stack, SerialSimulator([MiUnit(motion=still(36))]))


@pytest.fixture
def unit(line):
    return line.units[0]


@pytest.fixture
def sensor(stack, line):
    return Mi(stack.enter_context(SerialLink(line.port.name, parity="even")))


@pytest.mark.parametrize("quirk", QUIRKS)
def test_each_quirk_leaves_it_usable(sensor, unit, quirk):
    unit.quirks = {quirk}
    assert sensor.identify().serial_number == ("" if "110" in quirk else "200001")
    sensor.apply_settings({"zero_offset_deg": -40})
    assert sensor.read(temperature=True).angles_deg == (-4,)
    sensor.set_angles([-170])
    assert (sensor.read().angles_deg, unit.stored_writes) == ((-170,), 2)


def test_the_lasting_latch_tears_a_value_that_is_read_in_halves(unit):
    unit.quirks, unit.motion = {"lasting_latch"}, still(0.1)
    unit.hear(rtu.frame(bytes.fromhex("7f 03 0001 0001")), 0)
    unit.motion = still(-0.1)
    reply = unit.hear(rtu.frame(bytes.fromhex("7f 03 0000 0002")), 0).data
    assert struct.unpack(">HH", reply[3:7]) == (100, 0xFFFF)


def test_no_read_splits_a_32_bit_value_whatever_is_lost(sensor, line, unit):
    unit.quirks, line.faults.drop, edges = {"lasting_latch"}, 0.3, set()

    def note_edges(direction, data):
        if direction == "tx":
            first, count = struct.unpack(">HH", bytes.fromhex(data)[2:6])
            edges.update((first, first + count))

    sensor.link.trace = note_edges
    for step in range(200):
        unit.motion = still(angle := 0.1 if step % 2 else -0.1)
        with contextlib.suppress(CommunicationError):
            sensor.read_offset(), sensor.read_registers(step % 8)
            assert sensor.read().angles_deg == (angle,)
    assert edges == {0, 2, 4, 5, 6, 7, 8}


@pytest.mark.parametrize("quirks", [set(), {"acknowledges_from_new_address"}])
def test_an_address_change_is_proved_whoever_acknowledges_it(sensor, unit, quirks):
    unit.quirks = quirks
    sensor.set_address(10)
    assert (unit.address, unit.stored_writes, sensor.read().angles_deg) == (10, 1, (36,))


def test_an_address_that_only_the_gateway_answers_for_is_free(sensor, line, unit):
    line.units.append(gateway := MiUnit(10))
    gateway.exceptions_next = [0x0B] * 2
    hear = gateway.hear
    gateway.hear = lambda data, now: hear(data, now) if gateway.exceptions_next else None
    sensor.set_address(10)
    assert unit.address == 10


def test_twins_that_answer_in_turn_are_both_named(sensor, line):
    line.units.append(MiUnit(serial_number=7, motion=still(-40)))
    line.overlap = Overlap.IN_TURN
    with pytest.raises(TwinError, match="200001 and 7 share address 127"):
        sensor.identify()


def test_twins_at_one_angle_garble_their_serial_numbers(sensor, line):
    line.units.append(MiUnit(serial_number=7, motion=still(36)))
    with pytest.raises(BadReplyError, match="share the address"):
        sensor.identify()


def test_a_late_serial_number_is_no_twin(sensor, line):
    line.faults.delay_next = 0.08
    assert sensor.read_info().serial_number == "200001"


def with_registers(unit, words):
    """Turns the unit into another maker's device."""

    def read(first, count):
        if first + count > len(words):
            return b"\x83\x02"
        return struct.pack(f">BB{count}H", 3, 2 * count, *words[first : first + count])

    unit.quirks, unit._read = {"refuses_function_110"}, read


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ([5, 0, 0, 0, 100, 0, 0, 2400, 0], "it has a register 8"),
        ([5, 0, 0, 0, 100, 0, 0, 30000], "no temperature"),
        ([5, 0, 0, 500, 100, 0, 0, 2400], "no offset"),
        ([5, 40, 0, 0, 100, 0, 0, 2400], "no angle"),
        ([5, 0xFFFF, 0, 0, 100, 0, 1, 2400], "no angle"),
        ([5, 0, 0, 0, 100, 2, 0], "register 5 holds 2"),
        ([5, 0, 0, 0, 100], "lacks one"),
    ],
)
def test_another_makers_device_is_refused(sensor, unit, words, reason):
    with_registers(unit, words)
    with pytest.raises(DeviceError, match=f"not an MI, since .*{reason}"):
        sensor.identify()


def test_a_device_that_breaks_no_rule_has_no_serial_number(sensor, unit):
    with_registers(unit, [5, 0, 0, 0, 100, 0, 0, 2400])
    assert sensor.identify() == Identity("MI")


@pytest.mark.parametrize("code", [0x05, 0x06, 0x0A, 0x0B])
def test_a_passing_exception_does_not_cost_the_serial_number(sensor, unit, code):
    hear, codes = unit.hear, [code]

    def refuse_function_110_once(data, now):
        if data[1] == 110 and codes:
            unit.exceptions_next = [codes.pop()]
        return hear(data, now)

    unit.hear = refuse_function_110_once
    assert (sensor.identify().serial_number, codes) == ("200001", [])


def test_an_angle_that_is_set_with_its_low_word_lost_is_undone(sensor, unit):
    sensor.write_offset(5)
    hear = unit.hear

    def reboot_before_the_angles_high_word(data, now):
        if data[1:4] == b"\x06\x00\x01":
            unit.power_cycle()
        return hear(data, now)

    unit.hear = reboot_before_the_angles_high_word
    with pytest.raises(DeviceError, match="does not read the new angle"):
        sensor.set_angles([3])
    assert sensor.read().angles_deg == (41,)


def test_an_angle_can_be_set_while_the_sensor_moves(sensor, unit):
    unit.motion = lambda time: (time * 20 % 360, 0)
    sensor.set_angles([3])
    assert (sensor.read().angles_deg[0], unit.stored_writes) == (pytest.approx(4.5, abs=1.5), 1)
