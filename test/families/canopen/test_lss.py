"""Node IDs and bit rates."""

import pytest

from inclinometer_drivers import DeviceError, InvalidValueError, NoReplyError, UnsupportedError
from inclinometer_drivers.families.canopen import Cia410
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from test.families.canopen.peers import TILT, frame, unit

SELECT = ["0400", "406D666900", "41", "4200060100", "43410D0300", "5E"]


def lss_frames(*texts):
    return [text.ljust(16, "0") for text in texts]


def test_the_frames_of_a_new_node_id_reach_one_unit(bus_of):
    other = unit(node_id=12, serial_number=7)
    other.lss.is_selected = True  # Another tool has left it so.
    bus = bus_of(unit(), other)
    Cia410(bus.link()).set_node_id(0x20)
    assert bus.sent_on(0x7E5) == lss_frames(*SELECT, "1120", "17", "0400")
    assert (bus.writes, bus.sent_on(0x000)) == (["2310100173617665"], ["810A"])
    assert (bus.unit.node_id, other.lss.pending[0], other.stored_writes) == (0x20, 12, 0)


@pytest.mark.parametrize(
    ("kbit_s", "code"), [(1000, 0), (800, 1), (500, 2), (250, 3), (125, 4), (100, 5), (50, 6), (20, 7), (10, 8)]
)
def test_the_frames_of_a_new_bit_rate(bus_of, kbit_s, code):
    bus = bus_of(unit("lss_needs_save"))
    Cia410(bus.link()).store_bit_rate(1000 * kbit_s)
    assert bus.sent_on(0x7E5) == lss_frames(*SELECT, f"1300{code:02}", "17", "0400")
    assert bus.unit.lss.stored == (10, code)


@pytest.mark.parametrize("quirk", ["lss_needs_save", "autobaud", "starts_itself"])
def test_the_driver_follows_the_sensor_and_keeps_its_zero(bus_of, quirk):
    bus = bus_of(unit(quirk))
    running = bus.run()
    running.do("set_zero")
    assert running.do("set_address", 11).endswith("put node_id in your config")
    bus.unit.power_cycle()
    assert {reading.angles_deg for reading in running.next(3)} == {(0, 0)}
    assert (running.sensor.options["node_id"], running.health().values["PDO"]) == (11, "0x18B: x16 y16")


def test_a_pdo_that_stays_on_the_old_id_is_pointed_out(bus_of):
    running = bus_of(unit(extras={Entry(0x1800, 1, 4): 0x18A})).run()
    assert "its PDO stays on 0x18A" in running.do("set_address", 11)
    assert running.next()[0].angles_deg == TILT


@pytest.mark.parametrize(
    ("quirk", "request_", "error", "words"),
    [
        ("no_lss", ("set_address", 11), UnsupportedError, "does not answer LSS"),
        ("no_lss", ("set_baud", 500_000), UnsupportedError, "does not answer LSS"),
        ("", ("set_address", 12), InvalidValueError, "in use on this bus"),
        ("", ("set_address", 0), InvalidValueError, "1 to 127"),
        ("", ("set_baud", 115_200), InvalidValueError, "must be one of"),
        ("", ("set_baud", 800_000), UnsupportedError, "slcan"),
    ],
)
def test_a_refusal_stores_nothing(bus_of, quirk, request_, error, words):
    bus = bus_of(unit(quirk), unit(node_id=12, serial_number=7))
    running = bus.run()
    with pytest.raises(error, match=words):
        running.do(*request_)
    assert (bus.unit.stored_writes, bus.unit.lss.pending, running.next()[0].valid) == (0, (10, 3), True)


def test_one_sensor_without_lss_keeps_the_whole_bus_at_its_bit_rate(bus_of):
    bus = bus_of(unit(), unit("no_lss", node_id=11, serial_number=7))
    running = bus.run(**{"sensors": ["a", "b"], "b.node_id": 11})
    with pytest.raises(UnsupportedError, match="node 11"):
        running.do("set_baud", 500_000)
    assert bus.unit.stored_writes == 0
    bus.units[1].quirks.clear()
    assert "set bitrate to 500000" in running.do("set_baud", 500_000)
    assert [each.lss.stored for each in bus.units] == [(10, 2), (11, 2)]


@pytest.mark.parametrize("order", [1, -1])
def test_two_units_with_one_identity_are_both_left_alone(bus_of, order):
    bus = bus_of(*[unit(), unit(node_id=12)][::order])
    with pytest.raises(DeviceError, match="node 12 has the same identity"):
        Cia410(bus.link()).set_node_id(11)
    assert sorted(each.lss.pending[0] for each in bus.units) == [10, 12]


@pytest.mark.parametrize(("replies", "error"), [(["7E4#1702000000000000"], DeviceError), ([], NoReplyError)])
def test_a_node_id_that_was_not_stored_does_not_linger(bus_of, replies, error):
    bus = bus_of()
    hear = bus.unit.hear
    bus.unit.hear = lambda heard, now: list(map(frame, replies)) if heard.data[0] == 0x17 else hear(heard, now)
    with pytest.raises(error, match="store node ID 11"):
        Cia410(bus.link()).set_node_id(11)
    assert (bus.unit.lss.pending[0], bus.unit.lss.is_selected) == (10, False)


def test_a_bit_rate_that_was_not_stored_does_not_wait_for_the_next_save(bus_of):
    bus = bus_of()
    hear, running = bus.unit.hear, bus.run()
    bus.unit.hear = lambda heard, now: [frame("7E4#1702000000000000")] if heard.data[0] == 0x17 else hear(heard, now)
    with pytest.raises(DeviceError, match="refused to store 500000"):
        running.do("set_baud", 500_000)
    running.do("save")
    assert bus.unit.lss.stored == (10, 3)
