"""Mode listen, on a bus that another master runs."""

import pytest

from inclinometer_drivers import InvalidValueError, Status, UnsupportedError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from test.families.canopen.peers import TILT, unit
from test.support.rigs import Rig

LISTEN = {"mode": "listen", "rate_hz": 10, "axes": 2, "resolution_deg": 0.01}


@pytest.fixture
def bus(bus_of):
    """Its sensor is sending. Whatever the test does, the driver must send nothing."""
    bus = bus_of(unit("starts_itself"))
    bus.unit.power_on()
    yield bus
    bus.step()
    assert bus.sent == []


def test_it_reads_and_zeroes_but_refuses_what_would_send(bus):
    running = bus.run(**LISTEN)
    assert running.next()[0].angles_deg == TILT
    assert "put `zero_offset_deg:" in running.do("set_zero")
    assert running.next()[0].angles_deg == (0, 0)
    for request in (["save"], ["reset"], ["restore_defaults"], ["set_address", 11], ["set_baud", 500_000]):
        with pytest.raises(UnsupportedError, match="mode listen sends nothing"):
            running.do(*request)
    running.loop.run_for(6)
    running.stop()


def test_a_layout_and_an_id_of_the_users(bus):
    bus.unit.quirks.add("temperature_first")
    bus.unit.objects.design.extras[Entry(0x1800, 1, 4)] = 0x2000_0000 | 0x18FF0001
    (reading,) = bus.run(**LISTEN, pdo_id=0x18FF0001, pdo_mapping="temperature16 x16 y16").next()
    assert (reading.angles_deg, reading.temperature_c) == (TILT, 24)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"resolution_deg": 0}, "set resolution_deg"),
        ({"axes": 0}, "axes or pdo_mapping"),
        ({"resolution_deg": 0.0015}, "multiple of 0.001"),
        ({"pdo_mapping": "x32"}, "axes is 2, but pdo_mapping has 1"),
        ({"pdo_id": 0x58A}, "another CANopen service"),
        ({"filter_samples": 5}, "filter_samples"),
    ],
)
def test_options_that_cannot_work_are_refused(bus, options, words):
    with pytest.raises(InvalidValueError, match=words):
        bus.run(**LISTEN | options)


@pytest.mark.parametrize(
    ("options", "words"), [({"axes": 1}, "have 4 bytes, but 'x16' takes 2"), ({"node_id": 9}, "no PDO on 0x189")]
)
def test_silence_and_a_wrong_length_are_explained(bus, options, words):
    running = bus.run(**LISTEN | options)
    running.wait_for(Level.ERROR, words)
    assert running.readings[running.sensor] == []


@pytest.mark.parametrize(
    ("requests", "words"),
    [
        (["2B00600064000000"], "resolution_deg is 0.01, but node 10 has 0.1"),
        (["2F001A0000000000", "23001A0110002060", "23001A0210001060", "2F001A0002000000"], "y16 x16"),
    ],
)
def test_a_layout_that_the_master_changes_stops_the_readings(bus, requests, words):
    running = bus.run(**LISTEN)
    running.next()
    bus.master_sends(*(f"60A#{request}" for request in requests))
    running.wait_for(Level.ERROR, words)
    assert {reading.angles_deg for reading in running.readings[running.sensor]} == {TILT}


@pytest.mark.parametrize("write", ["2B12600000000000", "2B00260000000000", "2B2460002C010000", "2F11600001000000"])
def test_a_zero_that_the_master_moves_is_unreferenced(bus, write):
    running = bus.run(**LISTEN)
    running.next()
    bus.master_sends(f"60A#{write}")
    assert running.next(2)[-1].status == Status.UNREFERENCED
    running.do("set_zero")
    assert running.next()[0].valid


def test_defaults_that_the_master_loads_move_the_zero_at_the_next_reboot(bus):
    running = bus.run(**LISTEN)
    running.next()
    bus.master_sends("60A#231110016C6F6164")
    assert running.next(2)[-1].status == Status.UNREFERENCED
    running.do("set_zero")
    bus.unit.power_cycle()
    assert running.next(2)[-1].status == Status.UNREFERENCED


def test_a_master_may_repeat_its_set_up_after_each_boot_up(bus):
    bus.unit.quirks.clear()
    running = bus.run(**LISTEN)
    for _ in range(2):
        running.loop.run_for(0.3)
        settings = ("2B0060000A000000", "2F11600002000000", "2B00180564000000", "2F001802FE000000")
        bus.master_sends(*(f"60A#{write}" for write in settings), "000#010A")
        assert running.next()[0].valid
        bus.unit.power_cycle()


def test_errors_come_from_emergencies_and_from_the_masters_reads(bus):
    running = bus.run(**LISTEN)
    running.next()
    bus.unit.set_error(0x5020, 0x21)
    assert running.next(2)[-1].status == Status.SENSOR_ERROR
    bus.unit.set_error(0, 0, announce=False)
    bus.master_sends("60A#4001100000000000")
    assert running.next(2)[-1].valid
    bus.master_sends("000#800A")
    running.wait_for(Level.ERROR, "node 10 is pre-operational")


def test_twins_are_noticed_by_their_jumps(bus):
    running, twin = bus.run(**LISTEN), unit("starts_itself", tilt=(-40, 0))
    running.next()
    twin.power_on()
    bus.units.append(twin)
    running.wait_for(Level.ERROR, "jumping to and fro")
    assert running.valid_angles() == {12}


def test_frames_that_were_held_up_do_not_go_out_as_new(stack, clock):
    rig = Rig(stack, "canopen", clock=clock, **LISTEN | {"axes": 1})
    rig.unit.quirks.add("starts_itself")
    rig.unit.motion = lambda at: (at % 100 * 0.8, 0.0)
    rig.unit.power_cycle()
    running = rig.run()
    running.next(5)
    rig.faults.delay_next = 0.8
    for reading in running.next(20):
        assert reading.angles_deg[0] == pytest.approx(reading.stamp_ns / 1e9 % 100 * 0.8, abs=0.1)
