"""Modes cyclic and sync: what the driver changes and puts back, and how it meets errors, reboots and twins."""

import random

import pytest

from inclinometer_drivers import InvalidValueError, Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.canopen.stack.nmt import NmtState
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from inclinometer_drivers.links.can.link import CanId, Frame
from test.families.canopen.peers import TILT, frame, unit

each_mode = pytest.mark.parametrize("mode", ["cyclic", "sync"])
TWO = {"sensors": ["a", "b"], "a.node_id": 10, "b.node_id": 11}
SAVE = Entry(0x1010, 1, 4)
_BORROWED = (Entry(0x1017), Entry(0x1800, 1), Entry(0x1800, 2), Entry(0x1800, 5))


def communication(of):
    return [of.state, *(of.objects[entry] for entry in _BORROWED)]


def valid_angles(running):
    return {reading.angles_deg for reading in running.readings[running.sensor] if reading.valid}


def test_the_frames_that_start_and_stop_cyclic_mode(bus_of):
    bus = bus_of()
    running = bus.run()
    running.next()
    assert bus.writes == ["2B1710000A000000", "2B171000E7030000", "2B00180514000000", "2F001802FE000000"]
    assert (bus.sent_on(0x000), bus.sent_on(0x080)) == (["010A"], [])
    bus.sent.clear()
    running.stop()
    assert bus.writes == ["2B00180500000000", "2F00180201000000", "2B17100000000000"]
    assert bus.sent_on(0x000) == ["800A"]


@each_mode
def test_two_sensors_keep_the_rate_and_a_third_node_is_left_alone(bus_of, mode):
    other = unit(node_id=12)
    bus = bus_of(unit(), unit(node_id=11, tilt=(1, 2), serial_number=7), other)
    running = bus.run(mode=mode, rate_hz=40, **TWO)
    running.next(index=0), running.next(index=1)
    bus.sent.clear()
    for readings in running.readings.values():
        readings.clear()
    running.loop.run_for(1)
    for readings, angles in zip(running.readings.values(), (TILT, (1, 2)), strict=True):
        assert [reading.angles_deg for reading in readings[:39]] == [angles] * 39
        assert len(readings) <= 41
    assert len(bus.sent) == len(bus.sent_on(0x080)) == (pytest.approx(40, abs=1) if mode == "sync" else 0)
    assert (other.state, other.objects.ram) == (NmtState.PRE_OPERATIONAL, {})


@each_mode
@pytest.mark.parametrize("quirks", [(), ("starts_itself",), ("strict_pdo", "starts_itself"), ("writes_without_size",)])
@pytest.mark.parametrize("cob_id", [0x18A, 0x800002C0])
def test_all_that_was_changed_is_put_back_and_nothing_is_saved(bus_of, mode, quirks, cob_id):
    bus = bus_of(unit(*quirks, extras={Entry(0x1800, 1, 4): cob_id, Entry(0x1800, 5, 2): 0}))
    bus.master_sends("60A#4000100000000000")
    found = communication(bus.unit)
    running = bus.run(mode=mode)
    running.next()
    running.loop.call(lambda: running.driver.set_rate(20))
    bus.unit.power_cycle()
    running.wait(lambda: running.sensor.device.node.boots)
    assert running.next()[0].angles_deg == TILT
    assert communication(bus.unit) != found
    running.stop()
    bus.step()
    assert (communication(bus.unit), bus.unit.stored_writes) == (found, 0)


@pytest.mark.parametrize(
    ("mode", "writes"),
    [("sync", []), ("cyclic", ["2B00180514000000", "2F001802FE000000", "2B00180500000000", "2F00180201000000"])],
)
def test_a_sensor_that_saves_by_itself_gets_the_fewest_writes(bus_of, mode, writes):
    bus = bus_of(unit(extras={SAVE: 2}))
    running = bus.run(mode=mode)
    running.next()
    running.do("set_angle", TILT)
    assert running.health().values["saves"] == "each write, by itself"
    running.stop()
    assert bus.writes == writes


@pytest.mark.parametrize("value", [0, 1, 0x65766173])
def test_other_values_of_1010h_do_not_mean_that(bus_of, value):
    running = bus_of(unit(extras={SAVE: value})).run()
    running.wait(lambda: running.health().values["NMT state"] == "operational")
    assert running.health().values["saves"] == "on request"


def test_save_stores_the_users_settings_but_not_our_timing(bus_of):
    bus = bus_of()
    found = communication(bus.unit)
    running = bus.run(filter_samples=30)
    running.do("save")
    assert running.next()[0].valid
    bus.unit.power_cycle()
    assert (communication(bus.unit), bus.unit.objects[Entry(0x3100)], bus.unit.stored_writes) == (found, 30, 1)


@pytest.mark.parametrize(("held", "sent"), [(0x90, 0x90), (0x4000_0080, 0x80), (0, 0x80)])
def test_sync_has_the_sensors_id_unless_that_is_nmts(bus_of, held, sent):
    bus = bus_of(unit(extras={Entry(0x1005, 0, 4): held}))
    bus.run(mode="sync").loop.run_for(1.5)
    assert {text for text in bus.sent if text.endswith("#")} == {f"{sent:03X}#"}


def test_two_sensors_need_two_node_ids_and_two_pdo_ids(bus_of):
    bus = bus_of(unit(), unit(node_id=11, tilt=(1, 2), serial_number=7, extras={Entry(0x1800, 1, 4): 0x18A}))
    with pytest.raises(InvalidValueError, match="node_id"):
        bus.run(**TWO | {"b.node_id": 10})
    running = bus.run(**TWO)
    for index in (0, 1):
        running.wait_for(Level.ERROR, "its PDO has the same ID as", index)
    assert valid_angles(running) <= {TILT}


# Errors


@pytest.mark.parametrize("register", [0x21, 0x11])
def test_an_error_from_before_we_came_counts(bus_of, register):
    bus = bus_of()
    bus.unit.set_error(0x5010, register, announce=False)
    running = bus.run()
    running.wait_for(Level.ERROR, "X out of range (5010h), error register: generic")
    assert {(r.status, r.device_status) for r in running.next(3)} == {(Status.SENSOR_ERROR, register)}
    assert not valid_angles(running)
    bus.unit.set_error(0, 0)
    running.wait_for(Level.OK)
    assert running.next()[0].valid


def test_an_emergency_acts_at_once_and_one_that_was_missed_is_found(bus_of):
    bus = bus_of()
    running = bus.run()
    running.next()
    bus.unit.set_error(0x4200, 0x09)
    assert running.next(2)[1].status == Status.DEGRADED
    bus.unit.set_error(0x8120, 0x11)
    running.wait_for(Level.WARN, "CAN error passive")
    assert running.next()[0].valid
    bus.unit.set_error(0xFF01, 0x81, announce=False)
    running.wait(lambda: "sensor fault (FF01h)" in running.health().message, timeout=6)
    assert running.next()[0].status == Status.DEGRADED


def test_a_sensor_that_stops_on_an_error_says_why_and_comes_back(bus_of):
    bus = bus_of(unit("starts_itself", "stops_on_error"))
    running = bus.run()
    running.next()
    bus.unit.set_error(0xFF01, 0x81)
    running.loop.run_for(3)
    assert "sensor fault" in running.wait_for(Level.ERROR).message
    bus.unit.set_error(0, 0)
    assert running.next()[0].valid


@each_mode
@pytest.mark.parametrize("command", ["000#020A", "000#8000", "000#8200"])
def test_a_sensor_that_another_master_has_stopped_is_started_again(bus_of, mode, command):
    bus = bus_of()
    running = bus.run(mode=mode, rate_hz=10)
    running.next()
    bus.master_sends(command)
    assert running.next(3)[-1].angles_deg == TILT
    running.wait(lambda: running.health().values["read by"] == "PDO" and not running.sensor.other_master)
    running.wait(lambda: running.health().values["NMT state"] == "operational")


# Reboots, twins and other programs


@each_mode
@pytest.mark.parametrize(("rate_hz", "saving"), [(50, 1), (1, 1), (1, 3)])
@pytest.mark.parametrize("boot_up_is_heard", [True, False])
def test_a_reboot_never_shows_the_lost_zero(bus_of, mode, rate_hz, saving, boot_up_is_heard):
    bus = bus_of(unit("starts_itself", extras={Entry(0x1800, 5, 2): 1000 // rate_hz, SAVE: saving}))
    running = bus.run(mode=mode, rate_hz=rate_hz)
    running.do("set_zero")
    running.next()
    running.readings[running.sensor].clear()
    bus.unit.power_cycle()
    speak = bus.unit.speak
    bus.unit.speak = lambda now: [each for each in speak(now) if boot_up_is_heard or each.data != b"\0"]
    running.next(4)
    assert valid_angles(running) == {(0, 0)}
    assert running.health().values["reboots"] == str(int(boot_up_is_heard))


@each_mode
@pytest.mark.parametrize("joins_later", [False, True])
def test_twins_are_named_and_give_no_reading(bus_of, mode, joins_later):
    bus, twin = bus_of(), unit("starts_itself", tilt=(-40, 0), serial_number=77)
    running = bus.run(mode=mode)
    if joins_later:
        running.next()
        twin.power_on()
    bus.units.append(twin)
    message = running.wait_for(Level.ERROR, "77").message
    assert "200001" in message
    running.loop.run_for(2)
    assert valid_angles(running) == ({TILT} if joins_later else set())
    bus.units.remove(twin)
    assert running.next()[0].angles_deg == TILT


@each_mode
def test_another_device_on_the_pdos_id_is_an_error(bus_of, mode):
    rival = unit("starts_itself", node_id=3, tilt=(-40, 0), extras={Entry(0x1800, 1, 4): 0x18A})
    bus = bus_of()
    running = bus.run(mode=mode)
    running.next()
    rival.power_on()
    bus.units.append(rival)
    running.wait_for(Level.ERROR, "another device also sends on 0x18A")
    running.readings[running.sensor].clear()
    running.loop.run_for(2)
    assert not valid_angles(running)
    bus.units.remove(rival)
    assert running.next()[0].angles_deg == TILT


@each_mode
def test_a_replacement_is_only_read_until_it_is_zeroed(bus_of, mode):
    bus = bus_of()
    running = bus.run(mode=mode, filter_samples=30)
    running.next()
    bus.units[0] = spare = unit(tilt=(4, 5), serial_number=77)
    spare.power_on()
    bus.sent.clear()
    running.wait(lambda: "77 has replaced" in running.health().message)
    assert {(r.angles_deg, r.status) for r in running.next(3)} == {((4, 5), Status.UNREFERENCED)}
    assert all(text[:4] == "080#" or text[4:6] in ("40", "60", "70") for text in bus.sent)
    running.do("set_zero")
    assert (running.next()[0].valid, spare.objects[Entry(0x3100)]) == (True, 30)


@pytest.mark.parametrize(
    "writes",
    [["2B00600064000000"], ["23001A0110002060", "23001A0210001060"], ["2F11600001000000"], ["2B1460002C010000"]],
    ids=["resolution", "mapping", "direction", "offset"],
)
def test_a_write_by_another_program_gives_no_wrong_angle(bus_of, writes):
    bus = bus_of(unit("read_only_offset"))
    running = bus.run()
    running.next()
    bus.master_sends(*(f"60A#{write}" for write in writes))
    running.next(3)
    assert valid_angles(running) == {TILT}


@pytest.mark.parametrize(("mode", "rate_hz"), [("cyclic", 50), ("sync", 50), ("cyclic", 10), ("cyclic", 1)])
@pytest.mark.parametrize("data", ["60F00000", "7206C0FE"], ids=["far", "4 degrees off"])
def test_a_device_that_sends_twice_a_second_on_the_pdos_id_gives_no_angle(bus_of, mode, rate_hz, data):
    bus = bus_of()
    running = bus.run(mode=mode, rate_hz=rate_hz)
    running.next(3)
    for _ in range(8):
        bus.send(frame(f"18A#{data}"))
        running.loop.run_for(0.493)
    assert running.health().level == Level.ERROR
    assert "another device also sends on 0x18A" in running.health().message
    assert valid_angles(running) == {TILT}
    running.wait_for(Level.OK)


@pytest.mark.parametrize("mode", ["cyclic", "poll"])
def test_twins_without_serial_numbers_give_two_replies_to_one_request(bus_of, mode):
    running = bus_of(unit(serial_number=0), unit(serial_number=0, tilt=(14.5, -3.2))).run(mode=mode)
    running.wait_for(Level.ERROR, "two units share node ID 10")
    running.loop.run_for(2)
    assert not valid_angles(running)


@pytest.mark.parametrize("mode", ["cyclic", "sync", "poll"])
def test_one_lost_reply_raises_no_alarm(bus_of, mode):
    bus = bus_of()
    running, levels = bus.run(mode=mode, rate_hz=10), set()
    running.next()
    running.driver.on_change = lambda: levels.add(running.health().level)
    for requests in range(0, 60, 5):
        left = [requests]

        def lose_a_reply(direction, data, left=left):
            left[0] -= direction == "tx"
            bus.faults.drop_next += direction == "tx" and left[0] == -1

        running.driver.link.trace = lose_a_reply
        running.loop.call(lambda: running.driver.recheck(running.sensor))
        running.next()
    assert Level.OK in levels
    assert Level.ERROR not in levels


@pytest.mark.parametrize("register", [0x01, 0x81])
@pytest.mark.parametrize("is_heard", [True, False])
def test_a_can_overrun_leaves_the_angle_valid_whatever_bits_it_sets(bus_of, register, is_heard):
    bus = bus_of()
    running = bus.run(rate_hz=10)
    running.next()
    bus.unit.set_error(0x8110, register, announce=is_heard)
    running.loop.run_for(6)
    running.wait_for(Level.WARN, "CAN overrun")
    assert all(reading.valid for reading in running.readings[running.sensor])


def test_frames_that_only_look_like_the_pdo_are_no_reading(bus_of):
    bus = bus_of()
    running = bus.run()
    running.next()
    for text in ("18A#611E", "18A#", "18A#611E611E00", "0000018A#611E611E", "18B#611E611E", "70A#0000", "70A#33"):
        bus.send(frame(text))
    running.next(3)
    assert (valid_angles(running), running.sensor.device.counts.bad_frames) == ({TILT}, 3)


@pytest.mark.parametrize("mode", ["cyclic", "listen"])
def test_random_frames_on_the_nodes_service_ids_crash_nothing(bus_of, mode):
    bus, chance = bus_of(unit("starts_itself")), random.Random(18)
    running = bus.run(mode=mode, rate_hz=10, axes=2, resolution_deg=0.01)
    starts = ["4B0060", "4F001A", "43001A", "430018", "431810", "4F0110", "2B1460", "600060", "800010", "", "00", "7F"]
    for _ in range(60):
        for _ in range(5):
            data = bytes.fromhex(chance.choice(starts)) + bytes([chance.randrange(5)]) + chance.randbytes(7)
            bus.send(Frame(CanId(chance.choice([0x08A, 0x58A, 0x60A, 0x70A])), data[: chance.choice([0, 1, 3, 8, 8])]))
        running.loop.run_for(0.05)
        assert running.health().message
    assert not running.bugs
    assert valid_angles(running) <= {TILT}


@pytest.mark.parametrize("mode", ["cyclic", "sync", "poll"])
def test_a_dead_sensor_costs_the_other_no_reading(bus_of, mode):
    bus = bus_of(unit(), unit(node_id=11, serial_number=7))
    running = bus.run(mode=mode, rate_hz=20, **TWO)
    running.next(index=1)
    bus.units[1].power_off()
    running.readings[running.sensor].clear()
    running.loop.run_for(3)
    assert (len(running.readings[running.sensor]), running.health(1).level) == (pytest.approx(60, abs=2), Level.ERROR)
