"""Tells motion through zero from a restart or an index pulse, which both zero a count. The test owns the clock."""

import time

import pytest

from inclinometer_drivers import Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.physics import Sensed
from test.availability.cases import swing
from test.support.rigs import ANGLE, Rig, several

SWINGS = pytest.mark.parametrize(("rate_hz", "amplitude", "hertz"), [(50, 45, 1.0), (2, 10, 0.2)])
TWO_ENCODERS = {"sensors": ["a", "b"], "b.encoder": 2, "b.simulated_motion": "72"}


def without_a_free_port(rig):
    """So that no marker is set, and only the count shows a restart."""
    rig.unit.mode = rig.unit.power_up_mode = 0x01


def swinging(stack, clock, rate_hz, amplitude, hertz):
    rig, angle, started = Rig(stack, "ad5", clock=clock, rate_hz=rate_hz), swing(amplitude, hertz), time.time()
    rig.unit.motion = lambda at: (angle(at - started), 0)
    without_a_free_port(rig)
    running = rig.run()
    running.loop.run_for(2)
    return rig, running


def reconfigured(rig, running, **options):
    running.stop()
    driver = rig.make_driver(**options)
    driver.take_over(running.driver)
    return rig.run_driver(driver)


@SWINGS
def test_a_lost_reply_in_any_part_of_a_swing_is_no_restart(stack, clock, rate_hz, amplitude, hertz):
    rig, running = swinging(stack, clock, rate_hz, amplitude, hertz)
    for _ in range(12):
        rig.faults.drop_next = 1
        running.loop.run_for(0.54 / hertz)
    assert all(reading.valid for reading in running.readings[running.sensor])


@SWINGS
@pytest.mark.parametrize("outage", [0, 0.4])
@pytest.mark.parametrize("phase", [0.1, 0.25, 0.42, 0.6, 0.93])
def test_a_restart_in_any_part_of_a_swing_is_seen(stack, clock, rate_hz, amplitude, hertz, outage, phase):
    rig, running = swinging(stack, clock, rate_hz, amplitude, hertz)
    running.loop.run_for((phase / hertz - 2) % (1 / hertz))
    rig.unit.power_off()
    running.loop.run_for(outage)
    running.readings[running.sensor].clear()
    rig.unit.power_on()
    running.loop.run_for(2)
    error = rig.unit.count(1) * 0.036 - rig.unit.motion(time.time())[0]
    passes_for_motion = abs(error) < max(2, amplitude / 8)  # The count was that near zero when it was lost.
    assert passes_for_motion or {reading.status for reading in running.next(2)} == {Status.UNREFERENCED}


def test_a_shaking_encoder_outlasts_a_pulled_cable_but_shows_a_restart(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    rig.unit.motion = Sensed(still(ANGLE), vibration_deg=0.5)
    without_a_free_port(rig)
    running = rig.run()
    running.loop.run_for(1)
    rig.simulator.unplug()
    running.loop.run_for(3)
    rig.simulator.plug()
    assert running.next()[0].valid
    rig.unit.power_cycle()
    assert running.next()[0].status == Status.UNREFERENCED


@pytest.mark.parametrize("was_read", [False, True])
def test_setting_one_encoder_after_a_restart_while_inactive_leaves_the_other_unreferenced(stack, clock, was_read):
    rig = Rig(stack, "ad5", clock=clock, **TWO_ENCODERS)
    running = rig.run_driver(rig.make_driver(), active=was_read)
    if was_read:
        running.next()
        running.loop.call(running.driver.deactivate)
    else:
        running.do("set_angle", [72], index=1)
    rig.unit.power_cycle()
    running.loop.run_for(1)
    running.do("set_angle", [ANGLE])
    running.loop.call(running.driver.activate)
    assert (running.angle(), running.next(index=1)[0].status) == (ANGLE, Status.UNREFERENCED)


@pytest.mark.parametrize("baud", [9600, 115200])
def test_an_index_pulse_that_undoes_set_angle_is_unreferenced(stack, clock, baud):
    rig = Rig(stack, "ad5", clock=clock, baud=baud, **TWO_ENCODERS)
    running = rig.run(**{"a.indexed": True})
    running.next(2)
    rig.unit.pulse_index(1)
    assert running.angle() == 0, "until it is set, the index is its zero"
    running.do("set_angle", [90])
    running.next(2)
    rig.unit.pulse_index(1)
    assert (running.next()[0].status, running.angle(1)) == (Status.UNREFERENCED, 72)
    running.wait_for(Level.WARN, "index pulse")


def test_an_index_pulse_that_agrees_with_set_angle_keeps_the_turns(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    running = rig.run(indexed=True)
    running.do("set_angle", [720])
    running.next(2)
    rig.unit.pulse_index(1)
    assert (running.angle(), running.angle(), rig.unit.count(1)) == (720, 720, 0)


def test_set_angle_does_not_carry_over_to_another_port(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, baud=115200)
    rig.unit.other_motions[2] = still(72)
    running = rig.run()
    running.do("set_angle", [90])
    running = reconfigured(rig, running, encoder=2)
    assert running.next()[0].status == Status.UNREFERENCED
    running.do("set_angle", [90])
    assert running.angle() == 90


@pytest.mark.parametrize("setting", [{"quadrature": 2}, {"resolution": 4096}], ids=str)
@pytest.mark.parametrize("closed", [False, True])
def test_set_angle_does_not_carry_over_to_another_scale(stack, clock, setting, closed):
    rig = Rig(stack, "ad5", clock=clock)
    running = rig.run_driver(rig.make_driver(), active=False)
    running.do("set_angle", [90])
    if closed:
        running = reconfigured(rig, running, **setting)
    else:
        running.change(**setting)
        running.loop.call(running.driver.activate)
    assert running.next()[0].status == Status.UNREFERENCED


def test_the_counters_wraps_outlast_a_change_of_option(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    running, last = rig.run(), (2**23 - 10) * 0.036
    running.do("set_angle", [last])
    running.next()
    rig.unit.motion = still(ANGLE + 1)
    assert running.angle() == last + 1
    assert reconfigured(rig, running, latency_ms=1).angle() == last + 1


def test_a_restart_at_zero_is_seen_by_its_speed_across_a_change_of_option(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, baud=115200)
    running = rig.run()
    running.do("set_zero")
    rig.unit.motion = still(50)
    rig.unit.power_cycle()
    assert reconfigured(rig, running, latency_ms=1).next()[0].status == Status.UNREFERENCED


def test_a_restart_while_the_host_is_suspended_is_seen(stack, clock, monkeypatch):
    rig = Rig(stack, "ad5", clock=clock)
    running, system_time = rig.run(), time.time
    running.next(2)
    rig.unit.power_cycle()
    rig.unit._ready_at = 0  # The monotonic clock has stood still meanwhile.
    monkeypatch.setattr(time, "time", lambda: system_time() + 60)
    status = running.next()[0].status
    monkeypatch.undo()
    assert status == Status.UNREFERENCED


@pytest.mark.parametrize("baud", [9600, 38400, 57600, 115200])
def test_a_dead_adapter_leaves_a_swinging_one_valid_and_at_its_rate(stack, clock, baud):
    rig, angle = Rig(stack, "ad5", clock=clock, baud=baud, rate_hz=20, **several("ad5", ["a", "b"])), swing(45, 1.0)
    rig.unit.motion = lambda at: (angle(at), 0)
    running = rig.run()
    running.next(index=1)
    rig.units[1].power_off()
    running.wait_for(Level.ERROR, "no reply", 1)
    started = time.monotonic()
    assert all(reading.valid for reading in running.next(200))
    assert time.monotonic() - started < 10 / 0.8
