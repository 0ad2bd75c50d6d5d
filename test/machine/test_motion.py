"""The tilt of a machine that moves."""

import functools
import math

import pytest

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.machine.alarm import Limits
from inclinometer_drivers.machine.inputs import Traits
from inclinometer_drivers.simulation.filters import MovingAverage
from test.machine.drive import GEMAC_FILTER, drive, nothing, ramp, replay, with_bias, yard

BOTH, ODOMETRY, GYRO, NEITHER = ({"odometry": bool(n & 1), "gyro": bool(n & 2)} for n in (3, 1, 2, 0))
with_odometry = pytest.mark.parametrize("aids", [BOTH, ODOMETRY], ids=["both", "odometry"])
with_any_aid = pytest.mark.parametrize("aids", [BOTH, ODOMETRY, GYRO], ids=["both", "odometry", "gyro"])
TWO_ONE_AXIS = {"roll": ((180, 0, 0), "roll"), "pitch": ((0, 0, 90), "roll")}
LAG = GEMAC_FILTER.lag
the_yard = functools.cache(yard)


def errors(outcomes, after=1.0):
    return [each.error_deg for each in outcomes if each.row.time_s >= after]


def rms(values):
    return math.sqrt(sum(value**2 for value in values) / len(values))


def first_alarm(outcomes):
    return next(n for n, each in enumerate(outcomes) if each.alarm_is_on and n > 50)


@pytest.mark.parametrize(("aids", "limit"), [(BOTH, 0.2), (ODOMETRY, 1.1), (GYRO, 2.7)])
def test_each_aid_helps_and_the_covariance_is_honest(aids, limit):
    outcomes = replay(the_yard(), **aids)
    assert rms(errors(outcomes, 5)) < limit < 0.4 * rms(errors(replay(the_yard(), **NEITHER), 5))
    sigmas = [(each.error_deg, math.degrees(math.sqrt(each.estimate.variance + 0.002**2))) for each in outcomes[250:]]
    assert sum(error < 3 * sigma for error, sigma in sigmas) > 0.95 * len(sigmas)
    assert rms([sigma for _, sigma in sigmas]) < 3 * limit


@pytest.mark.parametrize(
    "sensors", [{"a": ((180, 10, 37), None)}, TWO_ONE_AXIS, TWO_ONE_AXIS | {"both": ((0, 0, 90), None)}]
)
def test_any_sensors_that_suffice_give_no_false_alarm_with_a_gyro_that_is_biased(sensors):
    outcomes = replay(with_bias(the_yard()[:4000], 0.3), **BOTH, sensors=sensors)
    assert rms(errors(outcomes, 5)) < 0.25
    assert not any(each.alarm_is_on for each in outcomes[50:])


def test_a_quick_and_a_slow_sensor_agree_in_motion():
    sensors = {"gemac": ((0, 0, 0), None), "mi": ((0, 0, 0), "roll", MovingAverage(1.0))}
    outcomes = replay(the_yard()[:3000], **BOTH, sensors=sensors, traits={"mi": Traits(0.5)})
    assert not any(each.alarm_is_on for each in outcomes[100:])
    assert rms(errors(outcomes, 5)) < 0.25


@with_odometry
@pytest.mark.parametrize("sensors", [None, TWO_ONE_AXIS])
@pytest.mark.parametrize("speed", [1.5, -1.5])
def test_a_circle_is_level_from_the_first_valid_tilt(aids, sensors, speed):
    circle = drive(5, lambda _: speed, lambda _: 0.8)
    assert min(errors(replay(circle, **NEITHER, sensors=sensors))) > 6.9
    outcomes = replay(circle, **aids, sensors=sensors)
    assert max(each.error_deg for each in outcomes if each.estimate) < 0.05
    assert all(each.estimate for each in outcomes[15:])


@with_odometry
@pytest.mark.parametrize("sensors", [None, TWO_ONE_AXIS])
def test_it_brakes_sideways_on_a_steep_slope(aids, sensors):
    rows = drive(8, ramp(2, 6, -4), sideways=ramp(3, 7, 4), roll=lambda _: 25, pitch=lambda _: -20)
    assert max(errors(replay(rows, **aids, sensors=sensors))) < 0.15


@with_any_aid
def test_a_sensor_off_the_axis_of_a_slew(aids):
    rows = drive(12, yaw_rate=lambda time: ramp(1, 3, 1)(time) - ramp(7, 9, 1)(time), at=(-1.5, 0.8, 1.2))
    assert max(errors(replay(rows, **NEITHER))) > 9
    assert max(errors(replay(rows, **aids, traits={"cab": Traits(LAG, position_m=(-1.5, 0.8, 1.2))}))) < 0.3


@with_any_aid
def test_a_compensated_sensor_is_not_compensated_twice_but_the_machine_still_feels_the_turn(aids):
    circle = [row._replace(ay=0.0) for row in drive(3, lambda _: 1.5, lambda _: 0.8)]
    outcomes = replay(circle, **aids, traits={"cab": Traits(LAG, compensated=True)}, limits=Limits(felt_alarm_deg=6))
    assert max(errors(outcomes)) < 0.01
    assert outcomes[-1].alarm_is_on == aids["odometry"]


def test_the_felt_limit_sees_a_fast_turn_on_level_ground():
    outcomes = replay(drive(6, ramp(1, 4, 3), lambda _: 0.8), **BOTH, limits=Limits(alarm_deg=5, felt_alarm_deg=12))
    assert [outcomes[50].alarm_is_on, outcomes[-1].alarm_is_on] == [False, True]
    assert outcomes[-1].error_deg < 0.1


@with_odometry
@pytest.mark.parametrize(
    "claim",
    [
        {"speed": lambda time: ramp(3, 5, 5)(time) - ramp(8, 8.3, 5)(time)},
        {"speed": lambda time: 3.0 * (time > 3)},
        {"speed": ramp(3, 3.5, 1.5), "yaw_rate": ramp(3, 3.5, 1)},
    ],
    ids=["spin", "step", "one wheel"],
)
def test_an_acceleration_that_is_never_felt_is_no_tilt(aids, claim):
    rows = drive(15, pitch=lambda _: 3)
    rows = [row._replace(**{name: value(row.time_s) for name, value in claim.items()}) for row in rows]
    assert max(errors(replay(rows, **aids))) < 0.5


@pytest.mark.parametrize(("aids", "bias", "limit"), [(BOTH, 0.3, 0.02), (BOTH, 1.5, 0.1), (GYRO, 0.3, 0.2)])
def test_a_standing_machine_is_right_in_spite_of_the_gyros_bias(aids, bias, limit):
    assert max(errors(replay(with_bias(drive(60, roll=lambda _: 3), bias), **aids), after=45)) < limit


@with_any_aid
@pytest.mark.parametrize("seconds", [0.5, 3, 20])
@pytest.mark.parametrize("claimed", [nothing, ramp(4, 6, 5)], ids=["grip", "spin"])
def test_a_machine_that_tips_as_it_drives_gives_the_alarm_no_later_than_without_aids(aids, seconds, claimed):
    rows = drive(5 + seconds, lambda _: 2, roll=ramp(4, 4 + seconds, 12), pitch=ramp(4, 4 + seconds, 5))
    rows = [row._replace(speed=2 + claimed(row.time_s)) for row in rows]
    # A false claim of 0.4 g shrinks the roll by a few per cent, unless a gyro refutes it.
    readings_lost = 2 if aids == ODOMETRY and claimed is not nothing else 0
    assert first_alarm(replay(rows, **aids)) <= first_alarm(replay(rows, **NEITHER)) + readings_lost


@with_odometry
def test_a_lean_into_a_turn_shows_although_it_is_not_felt(aids):
    outcomes = replay(drive(8, lambda _: 1.5, lambda _: 0.8, roll=ramp(3, 5, -7)), **aids)
    assert outcomes[-1].alarm_is_on
    assert outcomes[-1].error_deg < 0.1


@pytest.mark.parametrize("factor", [0, -1], ids=["stuck", "upside down"])
def test_a_faulty_gyro_does_not_hide_a_lean(factor):
    rows = [row._replace(wx=factor * row.wx) for row in drive(9, lambda _: 2, roll=ramp(4, 7, 20))]
    outcomes, limits = replay(rows, **BOTH, limits=Limits(alarm_deg=15)), Limits(alarm_deg=15)
    assert first_alarm(outcomes) <= first_alarm(replay(rows, **NEITHER, limits=limits))
    assert "the gyro is contradicted" in outcomes[-1].finding.message


@pytest.mark.parametrize("aid", ["odometry", "gyro"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda row: [], "has stopped"),
        (lambda row: [row._replace(speed=math.nan, wy=math.nan)], "gives NaN"),
        (lambda row: [row._replace(time_s=row.time_s - 100)], "stepped back"),
        (lambda row: [row._replace(time_s=row.time_s + 100)], "ahead"),
    ],
)
def test_an_aid_that_fails_is_named_and_the_tilt_goes_on(aid, fault, words):
    rows = drive(10, lambda _: 2, roll=ramp(3, 5, 4))
    outcomes = replay(rows, **NEITHER | {aid: True}, aid_rows=lambda n: fault(rows[n]) if 200 < n < 600 else [rows[n]])
    assert outcomes[150].finding.level == Level.WARN
    assert outcomes[150].finding.message.startswith(f"the {aid} ")
    assert words in outcomes[150].finding.message
    assert max(errors(outcomes)) < 0.65
    assert outcomes[-1].finding == (Level.OK, "measuring")


def test_an_aid_that_never_comes_holds_the_tilt_back_for_one_timeout():
    outcomes = replay(drive(3), **ODOMETRY, aid_rows=lambda n: [])
    assert "waiting for the odometry" in outcomes[70].finding.message
    assert outcomes[80].finding == (Level.WARN, "the odometry is silent; going on without it")


@pytest.mark.parametrize(("every", "late_by"), [(10, 0), (2, 10), (2, -20), (10, 6)])
def test_aids_come_at_their_own_rates_and_in_any_order(every, late_by):
    rows = the_yard()[:3000]

    def arriving(index):
        return [rows[n] for n in (index - late_by - 1, index - late_by) if n % every == 0 and 0 <= n < len(rows)]

    outcomes = replay(rows, **BOTH, aid_rows=arriving)
    assert rms(errors(outcomes, 5)) < 0.3
    assert {each.finding.level for each in outcomes[100:]} == {Level.OK}


def test_a_gyro_whose_clock_is_ahead_does_not_delay_the_alarm():
    rows = drive(6, roll=ramp(3, 5, 12))
    outcomes = replay(rows, **GYRO, aid_rows=lambda n: [rows[n]._replace(time_s=rows[n].time_s + 0.6)])
    assert first_alarm(outcomes[50:]) <= first_alarm(replay(rows, **NEITHER)[50:])
    assert outcomes[-1].finding == (
        Level.WARN,
        "the gyro has stamps that are ahead of the readings; going on without it",
    )


@with_odometry
def test_a_bag_that_plays_in_a_loop_never_shows_the_circle_as_a_tilt(aids):
    outcomes = replay(drive(3, lambda _: 1.5, lambda _: 0.8) * 2, **aids)
    assert max(each.error_deg for each in outcomes if each.estimate) < 0.05
    assert outcomes[-1].estimate


def test_the_covariance_grows_when_the_odometry_stops_in_a_turn():
    rows = drive(4, lambda _: 1.5, lambda _: 0.8)
    last = replay(rows, **ODOMETRY, aid_rows=lambda n: [rows[n]] * (n < 200))[-1]
    assert 6.9 < last.error_deg < 3 * math.degrees(math.sqrt(last.estimate.variance))
