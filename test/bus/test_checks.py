"""The driver's own checks cost a healthy sensor nothing, and a sensor in error little."""

import itertools

import pytest

from inclinometer_drivers import NoReplyError, Reading
from inclinometer_drivers.bus.state import State
from inclinometer_drivers.core.findings import Level
from test.support.rigs import ANGLE, Rig, several


def levels_from_now_on(running):
    levels = set()
    running.driver.on_change = lambda: levels.add(running.health().level)
    return levels


@pytest.mark.parametrize("family", ["mi", "isu", "gemac", "canopen"])
@pytest.mark.parametrize("check", ["gate", "audit"])
def test_one_lost_reply_in_a_check_raises_no_alarm(stack, clock, family, check):
    rig = Rig(stack, family, clock=clock, rate_hz=1)
    running = rig.run()
    running.next(2)
    levels, driver = levels_from_now_on(running), running.driver
    rig.faults.drop_next = 1
    (driver.recheck if check == "gate" else driver.audits.request)(running.sensor)
    assert running.angle() == ANGLE
    assert (rig.faults.drop_next, levels - {Level.OK}, running.sensor.reconnects) == (0, set(), 0)


def test_a_check_of_many_requests_is_spread_between_the_polls(stack, clock, monkeypatch):
    running, steps = Rig(stack, "mi", clock=clock, baud=115200, rate_hz=100).run(), []

    def checks(sensor):
        for _ in range(20):
            steps.append(sensor.device.read_settings())
            yield True

    monkeypatch.setattr(running.driver, "checks", checks)
    running.next()
    running.driver.audits.request(running.sensor)
    stamps = [reading.stamp_ns for reading in running.next(60)]
    assert len(steps) == 20
    assert max(later - earlier for earlier, later in itertools.pairwise(stamps)) < 30e6


@pytest.mark.parametrize("angles", [(-40, -40), (ANGLE + 3, -40)], ids=["a jump", "a contradicted second answer"])
def test_a_passed_check_does_not_clear_an_impossible_angle(stack, clock, monkeypatch, angles):
    running = Rig(stack, "mi", clock=clock).run()
    running.next(5)
    first, second = (Reading(0, (float(angle),)) for angle in angles)
    with monkeypatch.context() as patch:
        patch.setattr(running.driver, "confirm", lambda sensor, measured: second)
        running.driver.deliver_checked(running.sensor, first)
    running.next(5)
    assert running.valid_angles() == {ANGLE}


def test_a_sensor_that_passes_the_gate_and_no_more_leaves_the_others_their_rate(stack, clock, monkeypatch):
    running = Rig(stack, "mi", clock=clock, baud=115200, rate_hz=20, **several("mi", "ab")).run()
    driver, (good, bad) = running.driver, running.sensors
    read = driver.read

    def time_out_on_the_second(group):
        if group == [bad]:
            clock.sleep(0.1)
            raise NoReplyError("no reply")
        read(group)

    monkeypatch.setattr(driver, "read", time_out_on_the_second)
    running.loop.run_for(20)
    assert len(running.readings[good]) >= 0.8 * 20 * 20
    assert good.state is State.DELIVERING
