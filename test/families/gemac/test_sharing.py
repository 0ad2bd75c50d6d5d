"""A GEMAC beside dead sensors, other masters and other devices. The test owns the clock."""

import itertools
import time

import pytest

from inclinometer_drivers import InclinometerError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.gemac import CanId, CanLink, Gemac
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.families.gemac.simulator import GemacUnit
from inclinometer_drivers.links.can.link import Frame
from inclinometer_drivers.simulation.motion import still
from test.families.gemac.plc import PollingPlc, StreamingPlc, SyncingPlc
from test.support.rigs import ANGLE, Rig, increasing, several

each_mode = pytest.mark.parametrize("mode", ["cyclic", "poll", "sync"])


def longest_gap(readings):
    return max(later.stamp_ns - earlier.stamp_ns for earlier, later in itertools.pairwise(readings)) / 1e9


def writes_to(rig):
    """The requests that change a setting, from now on."""
    writes = []
    rig.simulator.monitor = lambda frame: (
        frame.id == rig.unit.request_id and frame.data[0] >= 0x20 and writes.append(frame)
    )
    return writes


@each_mode
@pytest.mark.parametrize("rate", [5, 50])
def test_a_dead_sensor_costs_the_others_no_reading(stack, clock, mode, rate):
    rig = Rig(stack, "gemac", clock=clock, mode=mode, rate_hz=rate, **several("gemac", ["a", "b"]))
    running = rig.run()
    running.next(index=1)
    rig.units[1].power_off()
    assert longest_gap(running.next(4 * rate)) < 1.5 / rate
    assert running.health(1).level == Level.ERROR


@each_mode
def test_one_lost_frame_costs_one_reading_and_raises_no_alarm(stack, clock, mode):
    rig = Rig(stack, "gemac", clock=clock, mode=mode)
    running, levels = rig.run(), set()
    running.next()
    running.driver.on_change = lambda: levels.add(running.health().level)
    rig.faults.drop_next = 1
    running.next(20)
    assert longest_gap(running.readings[running.sensor]) < 0.045
    assert levels | {running.health().level} == {Level.OK}


@each_mode
def test_stamps_increase_when_frames_come_in_bursts(stack, clock, mode):
    rig = Rig(stack, "gemac", clock=clock, mode=mode, rate_hz=100)
    rig.faults.burst = 0.016
    running = rig.run()
    running.next()
    started = time.monotonic()
    assert increasing(running.next(100))
    assert time.monotonic() - started < 1.1


@pytest.mark.parametrize("mode", ["poll", "sync"])
def test_asking_for_readings_writes_nothing(stack, clock, mode):
    rig = Rig(stack, "gemac", clock=clock, mode=mode, rate_hz=2)
    writes, running = writes_to(rig), rig.run()
    running.next(3)
    running.stop()
    assert writes == []


@pytest.mark.parametrize(
    ("plc", "mode"), [(SyncingPlc, "cyclic"), (SyncingPlc, "sync"), (PollingPlc, "poll"), (StreamingPlc, "cyclic")]
)
def test_it_follows_another_master_and_takes_over_when_that_stops(stack, clock, plc, mode):
    rig = Rig(stack, "gemac", clock=clock, mode=mode, rate_hz=25)
    plc = plc(rig.simulator, rig.unit)
    clock.sleep(1)
    plc.disturbance()
    writes, running = writes_to(rig), rig.run()
    assert {reading.angles_deg for reading in running.next(60)} == {(ANGLE,)}
    assert (plc.disturbance(), writes) == ("", [])
    assert "another master" in running.wait_for(Level.OK).message
    plc.power_off()
    rig.unit.power_cycle()
    assert longest_gap(running.next(50)) < 0.5
    running.loop.run_for(16)
    assert rig.unit.ram[Code.CYCLIC_MODE] == (int(mode == "cyclic"),)


def test_a_sensor_may_reply_on_the_sync_id_that_another_has_no_use_for(stack, clock):
    rig = Rig(stack, "gemac", clock=clock, **several("gemac", ["a", "b"]) | {"b.reply_id": 0x100})
    running = rig.run()
    assert (running.angle(0), running.angle(1)) == (ANGLE, 2 * ANGLE)


def test_a_master_that_sets_its_own_cycle_later_keeps_it(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    running = rig.run()
    running.next()
    rig.simulator.request(Frame(rig.unit.request_id, bytes.fromhex("25 D0 07")))
    running.loop.run_for(8)
    assert running.health().level == Level.OK
    running.stop()
    assert (rig.unit.ram[Code.CYCLIC_MODE], rig.unit.ram[Code.CYCLE_TIME]) == ((1,), (2000,))


def test_a_stream_that_keeps_ending_unseen_is_given_up_for_polls(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    writes, running = writes_to(rig), rig.run()
    for _ in range(8):
        running.next()
        rig.unit.hear(Frame(rig.unit.request_id, b"\x26\x00"), time.monotonic())
        running.loop.run_for(1)
    assert [frame.data for frame in writes].count(b"\x26\x01") == 4
    running.wait_for(Level.WARN, "keeps changing")
    assert running.angle() == ANGLE


@each_mode
@pytest.mark.parametrize("data", ["00 00 74 0E", "00 00 74 0E 55 55", "11 54 33", "FF" * 8])
def test_another_device_that_sends_on_the_reply_id(stack, clock, mode, data):
    """Its bytes may look like an angle that is only one degree out."""
    rig = Rig(stack, "gemac", clock=clock, mode=mode, rate_hz=4)
    running = rig.run()
    running.next()
    for number in range(16):
        running.loop.run_for(0.5)
        assert number < 6 or running.health().level == Level.ERROR
        rig.simulator.send(Frame(rig.unit.reply_id, bytes.fromhex(data)))
    assert "share the IDs" in running.health().message
    assert running.angle() == ANGLE
    assert running.valid_angles() == {ANGLE}


@each_mode
@pytest.mark.parametrize("joins_later", [False, True])
def test_twins_with_one_serial_number(stack, clock, mode, joins_later):
    rig = Rig(stack, "gemac", clock=clock, mode=mode)
    rig.units.append(twin := GemacUnit(1, motion=still(ANGLE + 1)))
    rig.unit.serial_number = twin.serial_number = 0
    twin.powered = not joins_later
    running = rig.run()
    if joins_later:
        running.next()
        twin.power_on()
    running.wait_for(Level.ERROR, "share the IDs")
    running.loop.run_for(6)
    assert running.valid_angles() == ({ANGLE} if joins_later else set())
    assert running.health().level == Level.ERROR


@pytest.mark.parametrize(
    "taken", [(0x300, 0x301), (0x300, 0x555), (0x555, 0x301), (0x301, 0x555), (0x555, 0x300)], ids=str
)
@pytest.mark.parametrize("action", [("restore_defaults",), ("set_can_ids", 0x300, 0x301, 0, False)], ids=lambda a: a[0])
def test_ids_that_a_silent_neighbour_has_are_refused(stack, clock, action, taken):
    rig = Rig(stack, "gemac", clock=clock, request_id=0x310, reply_id=0x311)
    rig.units.append(GemacUnit(2, *map(CanId, taken), serial_number=7))
    running, stored = rig.run(), dict(rig.unit.eeprom)
    with pytest.raises(InclinometerError, match=r"0x30[01] is in use"):
        running.do(*action)
    assert (rig.unit.eeprom, rig.unit.ram[Code.REQUEST_ID]) == (stored, (0x310,))
    assert running.angle() == ANGLE


def test_a_spare_can_take_the_ids_that_a_plc_is_polling_in_vain(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    PollingPlc(rig.simulator, GemacUnit(1, CanId(0x310), CanId(0x311)))
    rig.run().do("set_can_ids", 0x310, 0x311, 0, False)
    assert rig.unit.request_id == CanId(0x310)


def test_the_users_own_saves_do_not_use_the_budget_up(stack, clock):
    running = Rig(stack, "gemac", clock=clock).run()
    for _ in range(6):
        running.do("save")
        running.next()
    assert running.health().message == "measuring"


def test_a_script_that_seldom_reads_a_streaming_sensor(stack, clock):
    """What waited in the queue meanwhile is no course for the next angle to follow."""
    rig = Rig(stack, "gemac", clock=clock)
    rig.unit.eeprom |= {Code.CYCLIC_MODE: (1,), Code.BIT_RATE: (6,)}
    rig.unit.power_cycle()
    sensor = Gemac(stack.enter_context(CanLink(**rig.simulator.options)), axes=1)
    clock.sleep(2)
    sensor.read_settings()
    sensor.read()
    clock.sleep(1)
    rig.unit.motion, rig.unit.counter = still(-60), 5000
    assert sensor.read().angles_deg == (300,)


def test_a_scan_finds_twins_with_one_serial_number(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    rig.units.append(GemacUnit(1))
    with pytest.raises(InclinometerError, match="share the IDs"):
        list(rig.family.scan(Search(rig.family.configure(rig.options).options)))
