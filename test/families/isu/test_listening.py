"""The ASCII and PWM outputs."""

import time

import pytest

from inclinometer_drivers import DeviceError, NoReplyError, UnsupportedError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.isu.plausibility import SpeedCheck
from inclinometer_drivers.families.isu.simulator import degrees_to_duty
from inclinometer_drivers.simulation.motion import still
from test.support.rigs import ANGLE, Rig


@pytest.mark.parametrize(("mode", "quirks"), [("ascii", []), ("ascii", ["pads_with_zeros"]), ("ascii_triggered", [])])
def test_ascii_modes(stack, request, mode, quirks):
    # A break needs a network port, which the clock cannot serve.
    clock = request.getfixturevalue("clock") if mode == "ascii" else None
    rig = Rig(stack, "isu", mode=mode, clock=clock, quirks=quirks)
    running = rig.run()
    assert running.angle() == ANGLE

    def tear_a_line_and_read_on():
        rig.simulator.call(lambda: rig.simulator.port.write(b"4.50\r\n"))
        running.next()
        return running.health().values["bad frames"] != "0"

    running.wait(tear_a_line_and_read_on)  # After a stall, waiting input is dropped unread.
    for action in ("reset", "recover"):
        with pytest.raises(UnsupportedError, match="mode binary"):
            running.do(action)
    with pytest.raises(UnsupportedError, match="mode binary"):
        running.change(auto_shutoff=True)
    assert running.angle() == ANGLE
    assert "put `null_position_deg: 26` in your file" in running.do("set_angle", [10])
    assert running.angle() == 10
    running.wait_for(Level.WARN, "cannot hold a zero")
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "no readings")


def damage_lines(unit, lines):
    """Its next lines are these. None leaves one as it is."""
    speak, lines = unit.speak, list(lines)

    def speak_damaged(now):
        line = speak(now)
        return (lines.pop(0) if lines else None) or line

    unit.speak = speak_damaged


@pytest.mark.parametrize("before", [0, 1, 4], ids="after {} good lines".format)
@pytest.mark.parametrize("line", [b"- 36.00\r\n", b"+136.00\r\n", b"+ 96.00\r\n"])
def test_a_well_formed_line_that_no_machine_could_reach_is_refused(stack, clock, before, line):
    rig = Rig(stack, "isu", mode="ascii", clock=clock)
    damage_lines(rig.unit, [None] * before + [line])
    running = rig.run()
    running.next(6)
    assert running.valid_angles() == {ANGLE}
    assert running.health().values["bad frames"] != "0"


def test_a_damaged_line_after_an_outage_is_refused(stack, clock):
    rig = Rig(stack, "isu", mode="ascii", clock=clock)
    running = rig.run()
    running.next()
    rig.unit.powered = False
    running.loop.run_for(5)
    damage_lines(rig.unit, [b"+136.00\r\n"])
    rig.unit.powered = True
    running.next(2)
    assert running.valid_angles() == {ANGLE}


def test_a_machine_that_is_faster_than_max_speed_deg_s_is_told_the_cure(stack, clock):
    rig = Rig(stack, "isu", mode="ascii", clock=clock, max_speed_deg_s=20)
    rig.unit.motion = lambda at: (60 * at % 360, 0)
    running = rig.run()
    running.wait_for(Level.ERROR, "raise max_speed_deg_s")
    running.sensor.options["max_speed_deg_s"] = 90
    running.wait_for(Level.OK)
    bad_frames = running.health().values["bad frames"]
    running.next(30)  # Through the wrap at 180 degrees, twice.
    assert running.health().values["bad frames"] == bad_frames


def test_a_jump_is_believed_once_a_second_line_agrees():
    check = SpeedCheck()
    believed = [check.believes(angle, at, 10, 1, 0) for at, angle in enumerate([0, 0, 100, 100, 0, 100])]
    assert believed == [False, True, False, True, False, True]


def test_at_a_slow_rate_a_zero_is_taken_from_a_new_line(stack, clock):
    rig = Rig(stack, "isu", mode="ascii", clock=clock, rate_hz=0.1)
    running = rig.run()
    running.next()
    rig.unit.motion = still(50)
    running.loop.run_for(3)
    assert "`null_position_deg: 50`" in running.do("set_zero")
    assert running.angle() == 0
    rig.unit.power_off()
    with pytest.raises(NoReplyError, match="no angle"):
        running.do("set_zero")


def test_the_node_keeps_a_zero_for_pwm(stack, clock):
    running = Rig(stack, "isu", mode="pwm", clock=clock).run(null_position_deg=10)
    running.loop.input_value = None  # The test gives the duty cycles.

    def read(duty):
        running.loop.run_for(0.03)
        running.driver.take_duty(duty, time.time_ns())
        return running.readings[running.sensor][-1].angles_deg[0]

    assert read(degrees_to_duty(40)) == pytest.approx(30, abs=0.1)
    assert "in your file" in running.do("set_zero")
    assert read(degrees_to_duty(30)) == pytest.approx(-10, abs=0.1)
    read(99)
    with pytest.raises(DeviceError, match="OUT_OF_RANGE"):
        running.do("set_zero")
    running.loop.run_for(2)
    with pytest.raises(NoReplyError, match="no fresh angle"):
        running.do("set_zero")
