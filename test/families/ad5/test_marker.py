"""At 9600 baud, a bit of the temporary mode shows every restart. The test owns the clock."""

import time

import pytest

from inclinometer_drivers import Status
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.physics import Sensed
from test.availability.cases import swing
from test.support.rigs import ANGLE, Rig

#: As the simulator's adapter wakes, and that with port 4 indexed.
PLAIN, MARKED = 0x55, 0xD5


@pytest.mark.parametrize("latency", [0, 0.016])
def test_a_short_restart_is_told_from_a_lost_reply_where_a_shaking_encoder_crosses_zero(stack, clock, latency):
    rig, angle, started = Rig(stack, "ad5", clock=clock), swing(45, 1.0), time.time()
    rig.unit.motion = Sensed(lambda at: (angle(at - started), 0), vibration_deg=0.5)
    rig.faults.burst = latency
    running = rig.run()
    readings = running.readings[running.sensor]
    running.loop.run_for(1)
    for before_zero in (0.045, 0.03, 0.015, 0.0, -0.015, -0.03):
        running.loop.run_for((started - before_zero - time.time()) % 0.5)
        readings.clear()
        rig.faults.drop_next = 1
        running.loop.run_for(0.2)
        running.loop.run_for((started - before_zero - time.time()) % 0.5)
        assert {reading.status for reading in readings} == {Status.OK}
        rig.unit.power_cycle()
        assert {reading.status for reading in running.next(2)} == {Status.UNREFERENCED}
        running.do("set_angle", [angle(time.time() - started)])
        running.loop.run_for(0.3)


def test_an_encoder_that_reaches_zero_behind_a_pulled_cable_stays_valid(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    running = rig.run()
    running.next(3)
    rig.simulator.unplug()
    running.loop.run_for(2)
    rig.unit.motion = still(0)
    rig.simulator.plug()
    assert running.angle() == 0


def test_a_restart_at_zero_between_two_slow_readings_is_seen(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, rate_hz=2)
    rig.unit.motion = still(0)
    running = rig.run()
    running.next(2)
    rig.unit.power_cycle()
    assert running.next()[0].status == Status.UNREFERENCED


def test_the_marker_is_never_stored_and_goes_with_the_node(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    running = rig.run()
    running.next()
    running.do("save")
    assert (running.angle(), rig.unit.mode, rig.unit.power_up_mode) == (ANGLE, MARKED, PLAIN)
    running.stop()
    assert rig.unit.mode == PLAIN


@pytest.mark.parametrize(("counting", "mode"), [([4], 0x75), ([2, 3, 4], PLAIN)])
def test_a_port_that_has_counted_is_not_marked(stack, clock, counting, mode):
    rig = Rig(stack, "ad5", clock=clock)
    rig.unit.other_motions |= dict.fromkeys(counting, still(1))
    assert (rig.run().angle(), rig.unit.mode) == (ANGLE, mode)
