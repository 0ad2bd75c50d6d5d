"""What a GEMAC may do within its manual, and what its RAM forgets. The test owns the clock."""

import pytest

from inclinometer_drivers import InclinometerError, Status, UnsupportedError, families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.core.geometry import elevations, up_from_euler
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.gemac import CanId
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.simulation.motion import still
from test.core.test_levelling import on_a_bracket
from test.families.gemac.facts import FACTS
from test.support.processes import inclinometer
from test.support.rigs import ANGLE, Rig, several

each_mode = pytest.mark.parametrize("mode", ["cyclic", "poll", "sync"])
each_quirk = pytest.mark.parametrize("quirk", families.load("gemac").quirks)


@each_mode
@pytest.mark.parametrize("saved", [False, True], ids=["it browns out", "it falls back to its defaults"])
def test_an_earlier_runs_zero_is_put_back(stack, clock, mode, saved):
    rig = Rig(stack, "gemac", clock=clock, mode=mode)
    rig.unit.motion, rig.unit.ram[Code.OFFSET_X] = still(12), (34800,)
    rig.unit.eeprom[Code.OFFSET_X] = (34800 if saved else 0,)
    running = rig.run()
    running.next()
    rig.unit.eeprom[Code.OFFSET_X] = (0,)
    rig.unit.power_cycle()
    running.next(10)
    assert running.valid_angles() == {0}
    running.wait_for(Level.WARN, "not stored")


def test_a_zero_is_called_unsaved_until_it_is_saved(stack, clock):
    running = Rig(stack, "gemac", clock=clock).run()
    assert "not stored" in running.do("set_zero")
    running.wait_for(Level.WARN, "not stored")
    assert "it forgot zero_offset_deg, which the driver has put back" in running.do("reset")
    running.wait_for(Level.WARN, "not stored")
    running.do("save")
    running.wait_for(Level.OK, "measuring")
    assert running.do("reset") == "the sensor has rebooted"


def test_a_reboot_that_is_missed_while_inactive(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    running = rig.run(zero_offset_deg=4)
    running.next()
    running.loop.call(running.driver.deactivate)
    rig.unit.ram.update(rig.unit.eeprom)
    running.loop.call(running.driver.activate)
    running.next(5)
    assert running.valid_angles() == {ANGLE + 4}


@each_mode
@pytest.mark.parametrize("joins_later", [False, True])
def test_twins_are_both_named_and_give_no_reading(stack, clock, mode, joins_later):
    rig = Rig(stack, "gemac", clock=clock, mode=mode)
    twin = FACTS.spare(rig.unit, 1)
    twin.motion = still(-40)
    rig.units.insert(0, twin)
    twin.powered = not joins_later
    running = rig.run()
    if joins_later:
        running.next()
        twin.power_on()
    running.wait_for(Level.ERROR, "100001 and 100101")
    running.loop.run_for(10)
    assert running.valid_angles() == ({ANGLE} if joins_later else set())
    assert running.health().level == Level.ERROR
    twin.power_off()
    assert running.angle() == ANGLE


@pytest.mark.parametrize("lost", ["request", "reply"])
def test_the_line_drops_between_zeroing_x_and_y(stack, clock, lost):
    rig = Rig(stack, "gemac", clock=clock, axes=2)
    rig.unit.motion = still(12, 5)
    running, hear = rig.run(), rig.unit.hear
    running.next()

    def go_silent_at_y(frame, now):
        if frame.data == b"\x29":
            rig.unit.power_off()
            return [] if lost == "request" else hear(frame, now)[:0]
        return hear(frame, now)

    rig.unit.hear = go_silent_at_y
    with pytest.raises(InclinometerError, match="half made"):
        running.do("set_zero")
    rig.unit.powered = True
    running.next(5)
    assert {reading.angles_deg for reading in running.readings[running.sensor]} == {(12, 5)}


@pytest.mark.parametrize("streaming", [0, 1])
@pytest.mark.parametrize("quirks", [["one_axis_answers_y"], ["one_axis_answers_y", "polls_without_counter"]], ids=str)
@pytest.mark.parametrize("axes", [1, 2])
def test_a_counter_is_never_taken_for_y(stack, clock, axes, quirks, streaming):
    rig = Rig(stack, "gemac", clock=clock, axes=axes, quirks=quirks)
    rig.unit.eeprom[Code.CYCLIC_MODE] = (streaming,)
    rig.unit.power_cycle()
    running = rig.run(axes=0)
    assert {reading.angles_deg for reading in running.next(5)} == {(ANGLE, 0)[:axes]}
    running.stop()
    assert rig.unit.ram[Code.CYCLIC_MODE] == (streaming,)


def test_a_zero_on_a_bracket_is_a_rotation(stack, clock):
    rig = Rig(stack, "gemac", clock=clock, axes=2)
    rig.unit.motion = still(*on_a_bracket(0, 0, 45))
    running = rig.run()
    assert "vertical" not in running.do("set_zero")
    rig.unit.motion = still(*on_a_bracket(20, -25, 45))
    assert running.next()[0].angles_deg == pytest.approx(elevations(up_from_euler(20, -25)), abs=0.02)


def test_a_steep_zero_gets_a_warning(stack, clock):
    rig = Rig(stack, "gemac", clock=clock, axes=2)
    rig.unit.motion = still(70, 0)
    running = rig.run()
    assert "a lean of 20 more" in running.do("set_zero")
    running.do("save")
    running.wait_for(Level.WARN, "past the vertical")


@pytest.mark.parametrize("quirks", [[], ["clamps_angles"]], ids=str)
def test_an_angle_that_its_offset_takes_past_90_degrees_is_not_valid(stack, clock, quirks):
    rig = Rig(stack, "gemac", clock=clock, axes=2, quirks=quirks)
    rig.unit.motion = still(50, 0)
    assert rig.run(zero_offset_deg=45).next()[0].status & Status.OUT_OF_RANGE


def test_upside_down_is_a_flag_on_valid_readings(stack, clock):
    (reading,) = Rig(stack, "gemac", clock=clock, axes=2, upside_down=True).run().next()
    assert (reading.angles_deg, reading.status, reading.valid) == ((ANGLE, 0), Status.FACE_DOWN, True)


@each_quirk
def test_ids_and_bit_rates_change_whatever_the_quirk(stack, clock, quirk):
    rig = Rig(stack, "gemac", clock=clock, quirks=[quirk], **several("gemac", ["a", "b"]))
    running = rig.run()
    running.next(), running.next(index=1)
    running.do("set_can_ids", 0x311, 0x310, 0, False)
    running.next()
    for bit_rate in (500000, 250000):
        running.do("set_baud", bit_rate)
    running.do("reset")
    running.do("restore_defaults")
    running.do("reset")
    assert (rig.unit.request_id, rig.unit.reply_id, rig.unit.eeprom[Code.BIT_RATE]) == (
        CanId(0x311),
        CanId(0x310),
        (6,),
    )
    assert running.angle() == ANGLE


def test_a_scan_waits_for_a_slow_detection_of_the_bit_rate(stack, clock):
    rig = Rig(stack, "gemac", clock=clock, quirks=["slow_autobaud"])
    rig.unit.power_cycle()
    (found,) = rig.family.scan(Search(rig.family.configure(rig.options).options))
    assert found.identity.serial_number == "100001"


def test_so_does_the_command(stack):
    rig = Rig(stack, "gemac", quirks=["slow_autobaud"])
    rig.simulator.call(rig.unit.power_cycle)
    assert "100001" in inclinometer("info", "gemac", **rig.options)


@pytest.mark.parametrize("bit_rate", [62500, 800000])
def test_a_bit_rate_that_the_host_could_not_follow_is_not_saved(stack, clock, bit_rate):
    rig = Rig(stack, "gemac", clock=clock)
    with pytest.raises(UnsupportedError, match="slcan"):
        rig.run().do("set_baud", bit_rate)
    assert rig.unit.stored_writes == 0
