"""An adapter that is at another speed than the driver expects. The test owns the clock."""

import itertools

import pytest

from inclinometer_drivers import InclinometerError
from inclinometer_drivers.links.serial import Line
from test.support.rigs import ANGLE, Rig


@pytest.mark.parametrize(("baud", "left_at"), [(9600, 115200), (9600, 57600), (115200, 19200), (38400, 2400)])
def test_an_adapter_that_another_program_left_at_another_speed_is_found_again(stack, clock, baud, left_at):
    rig = Rig(stack, "ad5", clock=clock, baud=baud)
    rig.unit.other_motions[4] = rig.unit.motion
    running = rig.run()
    running.next()
    running.stop()
    rig.unit.line = Line(left_at)
    assert (rig.run_driver(running.driver).angle(), rig.unit.line.baud, rig.unit.count(4)) == (ANGLE, baud, 1000)


def test_a_silent_bus_is_searched_without_harm_to_an_adapter_that_still_hears(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, baud=115200)
    running = rig.run()
    running.next()
    rig.faults.drop = 1
    running.loop.run_for(12)
    rig.faults.drop, rig.unit.line = 0, Line(38400)
    assert (running.angle(), rig.unit.obeyed) == (ANGLE, {1})


@pytest.mark.parametrize("line_fails", ["adapter", "replies"])
def test_a_change_of_speed_that_is_cut_at_any_point_is_whole_or_undone(stack, clock, line_fails):
    rig = Rig(stack, "ad5", clock=clock, baud=115200)
    running, outcomes = rig.run(), set()
    running.next()
    for writes in range(0, 60, 2):
        countdown = itertools.count(writes, -1)

        def cut(direction, data, countdown=countdown):
            if direction == "tx" and next(countdown) == 0:
                rig.faults.drop = 1.0
                if line_fails == "adapter":
                    rig.simulator.unplug()

        running.driver.link.trace = cut
        try:
            running.do("set_baud", 38400)
            expected = 38400
        except InclinometerError:
            expected = 115200
        running.driver.link.trace, rig.faults.drop = None, 0.0
        if line_fails == "adapter":
            rig.simulator.plug()
        assert (running.angle(), rig.unit.line.baud, rig.unit.obeyed) == (ANGLE, expected, {1})
        outcomes.add(expected)
        running.do("set_baud", 115200)
    assert outcomes == {38400, 115200}


@pytest.mark.parametrize(("baud", "left_at"), [(9600, 115200), (115200, 9600)])
def test_a_look_leaves_the_speed_and_the_mode_as_they_were(stack, clock, baud, left_at):
    rig = Rig(stack, "ad5", clock=clock, baud=baud)
    rig.unit.line, rig.unit.mode = Line(left_at), 0x04
    driver = rig.make_driver()
    driver.look_only = True
    running = rig.run_driver(driver)
    assert running.angle() == ANGLE
    running.stop()
    assert (rig.unit.line.baud, rig.unit.mode, rig.unit.stored_writes) == (left_at, 0x04, 0)
