"""What real makes do beyond the standard: zeros at start-up, other axes, and compensation that is off."""

import math

import pytest

from inclinometer_drivers import Status
from inclinometer_drivers.bus.info import describe
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.j1939 import CanLink, J1939Bus, SlopeSensor
from inclinometer_drivers.families.j1939.addresses import AddressTable
from inclinometer_drivers.simulation.motion import MOTIONS, still
from inclinometer_drivers.simulation.physics import Sensed, true_rates
from test.families.j1939.frames import frame
from test.support.rigs import Rig

ZEROS, NOSE_UP_25 = "0CF02980#00007D00007DCC07", "0CF02980#00808900007DCC07"
#: 4.15 m/s² forward and 8.89 up, as SAE orders them.
ON_THE_SLOPE, ON_THE_LEVEL = "08F02D80#007D9F7E79808000", "08F02D80#007D007DD5808000"
#: 1, 2 and 0.5 degrees a second, and the same in a turn at 3.
RATES, TURNING = "0CF02A80#807D007E407D0007", "0CF02A80#807D007E807E0007"


def readings_of(*texts, seconds=0.1, table=None, since=0.0):
    """The frames come in this order 100 times a second, and the last holds the angles."""
    table = table or AddressTable(since)
    times = [since + n / 100 for n in range(round(100 * seconds))]
    return [[table.take(frame(text), at) for text in texts][-1] for at in times]


def rig_with(stack, clock, *quirks):
    return Rig(stack, "j1939", clock=clock, quirks=quirks, simulated_load=0, simulated_rate_hz=50)


def test_zeros_with_no_figure_of_merit_need_the_acceleration_to_bear_them_out():
    assert {reading.status for reading in readings_of(ON_THE_SLOPE, ZEROS, seconds=5)} == {Status.SENSOR_ERROR}
    assert all(reading.valid for reading in readings_of(ON_THE_LEVEL, ZEROS) + readings_of(ON_THE_SLOPE, NOSE_UP_25))


def test_without_accelerations_zeros_are_believed_once_a_still_sensor_has_had_time_to_start():
    assert [reading.valid for reading in readings_of(ZEROS, seconds=2)[::50]] == [False, False, False, True]
    assert not any(reading.valid for reading in readings_of("0CF02A80#007D007D00820007", ZEROS, seconds=2))


@pytest.mark.parametrize("quirks", [(), ("old_axes",)])
def test_zeros_after_a_boot_are_invalid_for_as_long_as_motion_prolongs_them(stack, clock, quirks):
    rig = rig_with(stack, clock, "zeros_after_boot", *quirks)
    running = rig.run()
    rig.unit.motion = lambda at: (25 + 8 * math.sin(3 * at), 0)
    rig.unit.power_cycle()
    running.wait_for(Level.ERROR, "exactly 0")
    running.loop.run_for(4)
    assert running.valid_angles() == set()
    rig.unit.motion = still(25)
    running.wait_for(Level.OK)
    assert running.valid_angles() == {25}


@pytest.mark.parametrize(
    ("acceleration", "rates"),
    [
        pytest.param(ON_THE_SLOPE, (2, -1, -0.5), id="as SAE has them"),
        pytest.param("08F02D80#9F7E007D87798000", (1, -2, -0.5), id="before 2021"),
        pytest.param("08F02D80#9F7E007D79808000", (1, -2, -0.5), id="not swapped"),
        pytest.param("08F02D80#007D9F7E87798000", (2, -1, -0.5), id="z down"),
    ],
)
def test_each_order_of_aceinnas_axes_gives_rep_103(acceleration, rates):
    readings, right = readings_of(acceleration, RATES, NOSE_UP_25, seconds=5), ((4.15, 0, 8.89), rates)
    assert all(reading.valid for reading in readings)
    assert {(r.acceleration_m_s2, r.angular_velocity_deg_s) for r in readings} - {(None, None)} == {right}
    assert all(reading.angular_velocity_deg_s for reading in readings[120:])


@pytest.mark.parametrize("quirks", [(), ("old_axes",)])
@pytest.mark.parametrize("motion", ["sway", "circle", "stop_and_go"])
def test_a_moving_sensor_is_valid_and_a_gyro_from_its_first_reading(stack, clock, quirks, motion):
    rig = rig_with(stack, clock, *quirks)
    rig.unit.motion = Sensed(MOTIONS[motion], vibration_deg=0.3)
    running = rig.run()
    running.loop.run_for(6)
    assert (running.health().level, len(running.readings[running.sensor]) > 250) == (Level.OK, True)
    for reading in running.readings[running.sensor]:
        assert (reading.valid, reading.acceleration_m_s2[2] > 8) == (True, True)
        assert reading.angular_velocity_deg_s == pytest.approx(
            true_rates(MOTIONS[motion], reading.stamp_ns / 1e9), abs=1
        )


def test_an_angle_that_its_acceleration_contradicts_at_rest_is_invalid_until_it_is_right():
    table, stuck = AddressTable(0.0), "0CF02980#00808900007D0007"
    assert readings_of(ON_THE_LEVEL, stuck, seconds=4, table=table)[-1].status == Status.SENSOR_ERROR
    assert "do not bear out" in table.source(0x80).findings(4)[0].message
    assert readings_of(ON_THE_SLOPE, stuck, seconds=1.5, table=table, since=4)[-1].valid


@pytest.mark.parametrize(
    ("texts", "valid"),
    [
        (["0CF02980#0000000000000000"], False),
        (["08F02D80#0000000000000000", NOSE_UP_25], False),
        (["08F02D80#007D007D007D0000", NOSE_UP_25], True),
    ],
)
def test_values_that_no_working_sensor_gives(texts, valid):
    assert {(reading.valid, reading.valid and reading.acceleration_m_s2) for reading in readings_of(*texts)} == {
        (valid, None if valid else False)
    }


@pytest.mark.parametrize("quirks", [(), ("only_pgn_61459",)])
def test_info_follows_the_compensation(stack, clock, quirks):
    rig, changes = rig_with(stack, clock, *quirks), []
    rig.unit.angles_only = True
    running = rig.run()
    running.next()
    assert describe(running.sensor).compensated
    running.driver.on_change = lambda: changes.append(describe(running.sensor))
    rig.unit.quirks.add("not_compensated")
    running.next(3)
    assert not changes[-1].compensated


def test_braking_in_a_turn_on_a_slope_is_not_taken_for_swapped_axes():
    nose_up_6, all_sideways = "0CF02980#00008000007D0007", "08F02D80#667D007DCF808000"
    readings = readings_of(all_sideways, TURNING, nose_up_6, seconds=3)
    assert {reading.angular_velocity_deg_s for reading in readings} == {(2, -1, -3)}


def test_a_sensor_with_a_zero_of_its_own_is_read_once_the_user_says_so(stack, clock):
    rig = rig_with(stack, clock, "zeros_after_boot")
    rig.unit.motion, rig.unit.senses.acceleration = still(5), lambda at: (4.15, 0, 8.89)
    running = rig.run()
    running.wait_for(Level.ERROR, "set accept_own_zero")
    running.stop()
    running = rig.run(accept_own_zero=True)
    assert all(reading.valid for reading in running.next(400))
    rig.unit.motion = lambda at: (5 + 8 * math.sin(3 * at), 0)
    rig.unit.power_cycle()
    running.wait_for(Level.ERROR, "exactly 0")
    rig.unit.motion = still(5)
    running.wait_for(Level.OK)
    assert (running.valid_angles(), running.angle()) == ({5}, 5)
    running.stop()
    with CanLink(**rig.simulator.options) as link:
        sensor = SlopeSensor(J1939Bus(link), accept_own_zero=True)
        assert all(sensor.read().valid for _ in range(400))
