"""Counts that must not pass for valid, and coarse ones that must. The test owns the clock."""

import pytest

from inclinometer_drivers import Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.ad5.simulator import Ad5Unit
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.serial import Overlap
from test.support.rigs import ANGLE, Rig


@pytest.mark.parametrize("loses_power", [False, True])
def test_the_adapter_is_pulled_while_the_search_is_at_9600_baud(stack, clock, loses_power):
    rig = Rig(stack, "ad5", clock=clock, baud=115200)
    running = rig.run()
    running.next()
    link, pulled = running.driver.link, []

    def pull_at_9600(direction, data):
        if link.line.baud == 9600 and not pulled:
            pulled.append(rig.simulator.unplug())

    rig.unit.power_off()
    link.trace = pull_at_9600
    running.wait(lambda: pulled)
    if loses_power:
        rig.unit.power_on()
    rig.unit.powered = True
    rig.simulator.plug()
    assert running.next()[0].status == (Status.UNREFERENCED if loses_power else Status.OK)
    assert (running.valid_angles(), link.line.baud) == ({ANGLE}, 115200)


@pytest.mark.parametrize("cmr", [0xB9, 0xBA, 0xBE, 0x00])
def test_another_mode_of_the_counter_is_not_valid_until_quadrature_is_set(stack, clock, cmr):
    rig = Rig(stack, "ad5", clock=clock)
    rig.unit.cmrs[0] = cmr
    running = rig.run()
    assert running.next()[0].status == Status.SETTINGS_ERROR
    running.wait_for(Level.ERROR, "set quadrature")
    running.change(quadrature=4)
    assert rig.unit.cmrs[0] == 0xB8
    assert running.next()[0].status == Status.UNREFERENCED, "what it counted in that mode means nothing"
    running.do("set_angle", [45])
    assert running.angle() == 45


def test_a_coarse_encoder_creeps_through_zero(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, rate_hz=10)
    rig.unit.resolutions[0] = 100
    running = rig.run()
    for count in range(10, -4, -1):
        rig.unit.motion = still(3.6 * count)
        assert [reading.valid for reading in running.next(10)] == [True] * 10


@pytest.mark.parametrize("overlap", [Overlap.COLLIDE, Overlap.IN_TURN])
@pytest.mark.parametrize("serial_number", range(300002, 300018, 2))
def test_twins_give_no_valid_reading(stack, clock, overlap, serial_number):
    rig = Rig(stack, "ad5", clock=clock)
    rig.simulator.overlap = overlap
    rig.units.append(Ad5Unit(0, still(-40), serial_number))
    running = rig.run()
    running.loop.run_for(10)
    assert (running.health().level, running.valid_angles()) == (Level.ERROR, set())


def test_the_busy_line_names_both_twins(stack):
    rig = Rig(stack, "ad5", busy_line="cts")
    rig.units.append(Ad5Unit(0, still(-40), 300003))
    running = rig.run()
    running.wait_for(Level.ERROR, "300001 and 300003")
    assert not running.readings[running.sensor]
