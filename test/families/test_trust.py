"""The rules of trust, each against every family that it can touch. The test owns the clock."""

import pytest

from inclinometer_drivers import DeviceError, InclinometerError, InvalidValueError, Status
from inclinometer_drivers.bus.changes import change_options
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.simulation.motion import still
from test.stateful.oracle import Path
from test.support.facts import facts_of
from test.support.rigs import ANGLE, Rig, each_family, each_family_that

each_that_holds_a_zero = each_family_that(lambda facts: facts.zero_place in ("stored", "ram"))
each_that_needs_its_turns_counted = each_family_that(lambda facts: facts.axes == 1 and facts.zero_place != "count")


def rig_with_a_serial_number(stack, clock, family):
    rig = Rig(stack, family, clock=clock)
    if not facts_of(family).serial_number(rig.unit):
        pytest.skip("its devices have no serial number")
    return rig


def replace(rig, running, facts):
    spare = facts.spare(rig.unit, 1)
    spare.motion = rig.unit.motion
    rig.unit.power_off()
    running.loop.run_for(3)
    rig.units[0] = spare
    spare.power_on()
    running.readings[running.sensor].clear()
    return spare, facts.ram(spare)


@each_family
def test_another_unit_than_the_pinned_one_gets_no_write_and_gives_no_reading(stack, clock, family):
    facts, rig = facts_of(family), rig_with_a_serial_number(stack, clock, family)
    ram = facts.ram(rig.unit)
    running = rig.run(serial_number="42", **dict.fromkeys(facts.zero_parameters[:1], 5))
    assert facts.serial_number(rig.unit) in running.wait_for(Level.ERROR, "serial_number is 42").message
    with pytest.raises(DeviceError, match="serial_number is 42"):
        running.do("set_zero")
    assert (running.readings[running.sensor], rig.unit.stored_writes, facts.ram(rig.unit)) == ([], 0, ram)
    running.pin(facts.serial_number(rig.unit))
    assert running.next()[0].valid


@each_family
@pytest.mark.parametrize("cure", ["zero", "serial_number"])
def test_a_replacement_gets_no_write_until_it_is_accepted(stack, clock, family, cure):
    facts, rig = facts_of(family), rig_with_a_serial_number(stack, clock, family)
    example = facts.example
    running = rig.run(**{example.name: example.value} if example else {})
    running.do("set_angle", [10, 0][: facts.axes])
    spare, ram = replace(rig, running, facts)
    assert {reading.status & Status.UNREFERENCED for reading in running.next(3)} == {Status.UNREFERENCED}
    assert facts.serial_number(spare) in running.wait_for(Level.WARN, "has replaced").message
    assert (spare.stored_writes, facts.ram(spare)) == (0, ram)
    if cure == "zero" or facts.zero_place == "count":
        running.do("set_zero")
        assert running.angle() == 0
    else:
        running.pin(facts.serial_number(spare))
        assert running.angle() == ANGLE + facts.offsets(spare)[0]
    assert example is None or example.is_set(spare)


@each_that_holds_a_zero
def test_a_zero_that_changes_unasked_is_put_back_or_flagged(stack, clock, family):
    facts, rig = facts_of(family), Rig(stack, family, clock=clock)
    running = rig.run()
    running.next()
    running.loop.call(running.driver.deactivate)
    facts.tamper(rig.simulator, rig.unit, 12)
    writes = rig.unit.stored_writes
    running.loop.call(running.driver.activate)
    running.next(3)
    assert running.valid_angles() == {ANGLE}
    assert rig.unit.stored_writes == writes
    if facts.zero_place == "stored":
        running.wait_for(Level.WARN, "not through this driver")
        running.do("set_angle", [ANGLE, 0][: facts.axes])
    assert running.angle() == ANGLE


@each_that_holds_a_zero
@pytest.mark.parametrize("line_fails", ["adapter", "replies"])
def test_a_zeroing_that_is_cut_after_any_message_is_whole_or_undone(stack, clock, family, line_fails):
    rig = Rig(stack, family, clock=clock)
    running, outcomes = rig.run(), set()
    for messages in range(200):
        running.do("set_angle", [12, 5][: facts_of(family).axes])
        left = [messages]

        def cut(direction, data, left=left):
            left[0] -= direction == "tx"
            if left[0] == -1 and line_fails == "adapter":
                rig.simulator.unplug()
            rig.faults.drop = float(left[0] < 0)

        running.driver.link.trace = cut
        try:
            running.do("set_zero")
            expected = 0
        except InclinometerError:
            expected = 12
        running.driver.link.trace, rig.faults.drop = None, 0.0
        if line_fails == "adapter":
            rig.simulator.plug()
        running.loop.run_for(4)
        if "call recover" in running.health().message:
            running.do("recover")
        assert running.angle() == expected
        outcomes.add(expected)
        if left[0] >= 0:
            break
    assert outcomes == {0, 12}


@each_that_needs_its_turns_counted
@pytest.mark.parametrize(("max_speed", "valid"), [(90, False), (20, True)])
def test_an_outage_that_could_hide_half_a_turn(stack, clock, family, max_speed, valid):
    rig = Rig(stack, family, clock=clock, angle_range="continuous", max_speed_deg_s=max_speed)
    running = rig.run()
    running.do("set_angle", [720])
    running.next()
    rig.faults.drop = 1
    running.loop.run_for(5)
    rig.faults.drop = 0
    assert running.next()[0].valid == valid
    if not valid:
        running.wait_for(Level.WARN, "half a turn")
        running.do("set_angle", [720])
    assert running.angle() == 720


@each_that_needs_its_turns_counted
def test_a_slow_rate_is_no_outage(stack, clock, family):
    running = Rig(stack, family, clock=clock, angle_range="continuous", rate_hz=0.2).run()
    assert [running.next()[0].valid for _ in range(5)] == [True] * 5
    running.loop.call(lambda: running.driver.set_rate(1.875))
    assert running.angle() == ANGLE


@each_that_needs_its_turns_counted
def test_inverting_keeps_the_turns(stack, clock, family):
    rig = Rig(stack, family, clock=clock, angle_range="continuous")
    rig.unit.motion = path = Path(0, 0)
    running = rig.run()
    running.loop.run_for(3)
    running.loop.run_for(path.go(400, 0) + 1)
    change_options(running.sensor, {"invert": True})
    assert running.angle() == -400


@each_family
def test_a_swap_between_two_slow_readings_is_noticed(stack, clock, family):
    facts, rig = facts_of(family), rig_with_a_serial_number(stack, clock, family)
    running = rig.run(rate_hz=0.25)
    running.next(2)
    spare, _ = replace(rig, running, facts)
    spare.motion = still(50)
    running.loop.run_for(15)
    assert running.readings[running.sensor]
    assert running.valid_angles() == set()


@each_family_that(lambda facts: facts.zero_parameters[:1] == ("zero_offset_deg",))
def test_an_offset_that_does_not_suit_the_axes_is_refused_and_is_not_offered(stack, clock, family):
    running = Rig(stack, family, clock=clock).run()
    running.next()
    device = running.sensor.device
    name, limits = ("zero_offset_deg", (-90, 90)) if device.axes == 2 else ("zero_offset_y_deg", (0, 0))
    if name not in (setting.name for setting in device.settings):
        pytest.skip("it has no second axis to offer")
    with pytest.raises(InvalidValueError, match="must be"):
        running.change(**{name: limits[1] + 30})
    assert device.narrowed_limits()[name] == limits
