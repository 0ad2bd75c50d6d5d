"""The running driver, the API and the scan, against units as they come. The test owns the clock."""

import itertools
import math
import statistics
import time

import pytest

from inclinometer_drivers import DeviceError, InvalidValueError, Status, UnsupportedError, families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.witmotion import SerialLink, WitMotion
from inclinometer_drivers.families.witmotion.protocol import Register
from inclinometer_drivers.simulation.motion import MOTIONS, still
from inclinometer_drivers.simulation.physics import true_rates
from test.support.rigs import ANGLE, Rig

BLUETOOTH_FRAME = bytes.fromhex("5561 0100 0200 0008 0000 0000 0000 1000 2000 3000")


@pytest.fixture
def rig(stack, clock):
    rig = Rig(stack, "witmotion", clock=clock)
    yield rig
    assert not rig.unit.is_ruined


def heard_by(unit):
    heard, hear = [], unit.hear
    unit.hear = lambda data, now: heard.append(data) or hear(data, now)
    return heard


def scan(rig, **more):
    return list(rig.family.scan(Search(rig.family.configure(rig.simulator.options).options, **more)))


@pytest.mark.parametrize("content", [0x08, 0x0E, 0x1E, 0x7FF], ids=hex)
def test_any_content_is_read_with_true_stamps_and_nothing_is_written(stack, clock, content):
    rig = Rig(stack, "witmotion", clock=clock, baud=38400, simulated_rate_hz=20)
    rig.unit.preset(Register.CONTENT, content)
    rig.unit.motion, heard = MOTIONS["sway"], heard_by(rig.unit)
    running = rig.run()
    for reading in running.next(60):
        at = reading.stamp_ns / 1e9
        assert (reading.valid, reading.angles_deg) == (True, pytest.approx(rig.unit.motion(at), abs=0.02))
        rates = pytest.approx(true_rates(rig.unit.motion, at), abs=0.1) if content & 4 else None
        assert (reading.angular_velocity_deg_s, bool(reading.acceleration_m_s2)) == (rates, bool(content & 2))
    assert time.time() - at < 0.15
    running.do("set_zero")
    assert {command[:3] for command in heard} == {b"\xff\xaa\x27"}


def test_readings_that_come_in_a_bunch_keep_their_own_times(stack, clock):
    rig = Rig(stack, "witmotion", clock=clock, baud=921600, simulated_rate_hz=200)
    rig.faults.burst = 0.016
    stamps = [reading.stamp_ns / 1e9 for reading in rig.run().next(300)[150:]]
    assert statistics.median(later - earlier for earlier, later in itertools.pairwise(stamps)) == pytest.approx(
        0.005, abs=0.001
    )


def test_replies_that_noise_destroys_do_not_make_it_another_unit(rig):
    running = rig.run()
    running.next()
    rig.faults.noise, rig.faults.corrupt, rig.faults.trickle = 30, 0.1, True
    running.next(50)
    running.loop.call(running.driver.activate)
    running.loop.run_for(10)
    assert {(reading.valid, round(reading.angles_deg[0])) for reading in running.readings[running.sensor]} == {
        (True, ANGLE)
    }


def test_the_slowest_unit_is_read_and_a_swap_within_its_period_is_seen(rig):
    rig.unit.preset(Register.RATE, 1)
    running = rig.run()
    assert [reading.valid for reading in running.next(2)] == [True, True]
    assert running.health().level == Level.OK
    rig.unit.power_off()
    running.loop.run_for(6.5)
    rig.unit.serial_number = "WT4200000002"
    rig.unit.power_on()
    assert running.next()[0].status == Status.UNREFERENCED


@pytest.mark.parametrize("quirk", ["old_model", "never_answers", "no_acceleration", "reads_heavy"])
def test_odd_units_are_read(rig, quirk):
    rig.unit.quirks.add(quirk)
    running = rig.run()
    reading = running.next(50)[-1]
    assert (running.valid_angles(), running.health().level) == ({ANGLE}, Level.OK)
    assert reading.temperature_c == pytest.approx(24.12, abs=0.01)
    size = {"no_acceleration": 0, "reads_heavy": 10.8}.get(quirk, 9.81)
    assert math.hypot(*reading.acceleration_m_s2 or ()) == pytest.approx(size, abs=0.01)


def test_a_zero_of_its_own_is_a_warning_but_one_that_appears_is_an_error(rig):
    rig.unit.quirks.add("holds_zero")
    running = rig.run()
    running.wait_for(Level.WARN, "probably holds a zero")
    assert all(reading.valid for reading in running.readings[running.sensor] + running.next(5))
    rig.unit.quirks.clear()
    running.loop.run_for(3)
    assert running.health().level == Level.OK
    rig.unit.quirks.add("holds_zero")
    running.wait_for(Level.ERROR, "no longer bears out")
    assert not running.next()[0].valid


def test_a_zero_that_it_was_given_while_away_is_noticed(rig):
    running = rig.run()
    running.next()
    rig.unit.power_off()
    running.wait_for(Level.ERROR)
    rig.unit.preset(Register.ZERO_REFERENCE, 500)
    rig.unit.power_on()
    assert running.next()[0].status == Status.UNREFERENCED


def test_no_angles_has_a_cure_that_works(rig):
    rig.unit.preset(Register.CONTENT, 0x16)
    assert "sends no angles" in scan(rig)[0].note
    running = rig.run()
    running.wait_for(Level.ERROR, "set content to 0x1E")
    with pytest.raises(InvalidValueError, match="must include 8"):
        running.change(content=2)
    running.change(content=0x1E)
    assert running.angle() == ANGLE


@pytest.mark.parametrize("quirk", ["", "never_answers"])
def test_more_than_the_line_carries_is_a_warning_with_the_cure(rig, quirk):
    rig.unit.quirks.add(quirk)
    rig.unit.preset(Register.RATE, 9)
    running = rig.run()
    running.wait_for(Level.WARN, "more than 9600 baud carries")
    assert running.angle() == ANGLE
    assert "`baud: 115200`" in running.do("set_baud", 115200)
    rig.unit.power_cycle()
    running.loop.run_for(4)
    assert (running.angle(), running.health().level, rig.unit.line.baud) == (ANGLE, Level.OK, 115200)


def test_a_change_that_the_line_cannot_carry_is_refused(rig):
    running = rig.run()
    with pytest.raises(InvalidValueError, match="needs 22000 baud"):
        running.change(output_rate_hz=50)
    running.change(output_rate_hz=20)
    with pytest.raises(InvalidValueError, match="needs 8800 baud"):
        running.do("set_baud", 4800)
    running.change(output_rate_hz=50, content=8)
    assert (rig.unit.flash[Register.RATE], rig.unit.flash[Register.CONTENT], running.angle()) == (8, 8, ANGLE)


def test_a_slower_rate_is_no_silence_and_one_that_needs_a_restart_is_named(rig):
    running = rig.run(output_rate_hz=0.5)
    running.next(3)
    assert (running.health().level, running.health().values["reconnects"]) == (Level.OK, "0")
    rig.unit.quirks.add("rate_after_restart")
    running.change(output_rate_hz=5)
    running.wait_for(Level.WARN, "power cycled")
    rig.unit.power_cycle()
    running.wait_for(Level.OK)


def test_a_unit_that_does_not_answer_shows_its_rate_but_not_its_bandwidth(rig):
    rig.unit.quirks.add("never_answers")
    for _ in range(3):
        running = rig.run(output_rate_hz=20)
        assert (running.angle(), rig.unit.flash[Register.RATE], rig.unit.stored_writes) == (ANGLE, 7, 1)
        with pytest.raises(UnsupportedError, match="could not be confirmed"):
            running.change(bandwidth_hz=5)
        running.stop()


def test_an_old_model_gets_no_write(rig):
    rig.unit.quirks.add("old_model")
    running, heard = rig.run(), heard_by(rig.unit)
    for change in (lambda: running.change(bandwidth_hz=5), lambda: running.do("set_baud", 115200)):
        with pytest.raises(UnsupportedError, match="has no settings"):
            change()
    assert ({command[2] for command in heard}, running.angle()) == ({Register.READ}, ANGLE)


def test_a_speed_that_the_unit_does_not_take_is_undone(rig):
    running, apply = rig.run(), rig.unit._apply
    rig.unit._apply = lambda restarted: restarted and apply(restarted=True)
    with pytest.raises(DeviceError, match="stays at 9600"):
        running.do("set_baud", 115200)
    assert (rig.unit.ram[Register.BAUD], rig.unit.stored_writes, running.angle()) == (2, 0, ANGLE)


def test_a_late_reply_is_not_taken_for_the_next_registers(rig):
    hear, late = rig.unit.hear, []

    def hear_one_request_late(data, now):
        late.append(data)
        if len(late) > 1:
            hear(b"".join(late[-2:]) if len(late) == 2 else data, now)

    rig.unit.hear = hear_one_request_late
    running = rig.run()
    assert (running.sensor.identity.serial_number, running.sensor.settings.held["content"]) == ("WT4200000001", 0x1E)


@pytest.mark.parametrize("code", [1, 6, 9])
def test_another_speed_is_found_by_listening(rig, code):
    rig.unit.preset(Register.BAUD, code)
    heard = heard_by(rig.unit)
    assert ([found.bus["baud"] for found in scan(rig, quick=True)], heard) == ([rig.unit.line.baud], [])
    if code != 9:  # At 9600 baud, nothing at all comes of so short a burst.
        running = rig.run()
        running.wait_for(Level.WARN, f"found at {rig.unit.line.baud} baud")
        assert running.angle() == ANGLE


def test_a_bluetooth_model_and_a_modbus_one_are_named_and_sent_nothing(rig):
    rig.unit._burst, heard = (
        lambda at: BLUETOOTH_FRAME + BLUETOOTH_FRAME[:4] * (int(at * 10) % 4 == 0),
        heard_by(rig.unit),
    )
    (found,) = scan(rig)
    assert (found.usable, "no checksum" in found.note) == (False, True)
    running = rig.run()
    running.wait_for(Level.ERROR, "Bluetooth model")
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "scan modbus")
    assert (running.readings[running.sensor], heard) == ([], [])


def test_the_python_api_gives_fresh_readings_with_its_zero(rig):
    with SerialLink(rig.options["port"]) as link:
        unit = WitMotion(link)
        assert (str(unit.identify()), unit.read_settings()["output_rate_hz"]) == ("WitMotion WT4200000001", 10)
        unit.set_zero()
        time.sleep(2)
        rig.unit.motion = still(ANGLE + 5)
        time.sleep(0.1)
        assert unit.read().angles_deg == pytest.approx((5, 0), abs=0.01)


def test_a_port_has_one_unit():
    family = families.load("witmotion")
    with pytest.raises(InvalidValueError, match="a port to itself: run a node for each"):
        family.driver.create(family.configure({"port": "/nonexistent"}, ["a", "b"]))


def test_a_line_on_which_a_master_polls_by_modbus_is_named_and_sent_nothing(rig):
    request, reply = bytes.fromhex("5003 003d 0001 1847"), bytes.fromhex("5003 02 0000 4588")
    rig.unit._burst, heard = lambda at: request + reply, heard_by(rig.unit)
    (found,) = scan(rig)
    assert (found.usable, found.identity.model, "family modbus" in found.note) == (False, "Modbus device", True)
    rig.run().wait_for(Level.ERROR, "this line carries Modbus")
    assert heard == []
