import math

import pytest

from inclinometer_drivers.core.errors import InvalidValueError
from inclinometer_drivers.machine.alarm import Alarm, Limits
from inclinometer_drivers.machine.attitude import Attitude
from test.machine.truth import rotation


def levels(limits, *poses):
    """One pose a second: a roll, a roll and a pitch, or None for no attitude."""
    alarm, seen = Alarm(limits), []
    for second, pose in enumerate(poses):
        angles = pose if isinstance(pose, tuple) else (pose, 0)
        alarm.update(None if pose is None else Attitude(tuple(rotation(*angles)[2]), 1.0, {}), second)
        assert alarm.on == (alarm.level.name in ("ALARM", "UNKNOWN"))
        seen.append(alarm.level.name)
    return " ".join(seen)


def test_it_is_on_from_the_start_and_whenever_the_tilt_is_unknown_even_with_a_delay_and_no_limit():
    assert Alarm(Limits()).on
    assert levels(Limits(delay=10), 80, None, 80) == "OK UNKNOWN OK"


def test_each_limit_clears_only_below_its_hysteresis():
    limits = Limits(warn_deg=5, alarm_deg=10)
    assert levels(limits, 4.9, 5.1, 9.9, 10.1, 9.6, 9.4, 4.6, 4.4, 4.9) == "OK WARN WARN ALARM ALARM WARN WARN OK OK"


def test_the_total_tilt_counts_both_axes_and_the_other_limits_one_each():
    assert levels(Limits(alarm_deg=10), (7, 7), (8, 8)) == "OK ALARM"
    limits = Limits(roll_alarm_deg=5, pitch_alarm_deg=15)
    assert levels(limits, (4, 14), (-6, 0), (0, 0), (0, -16)) == "OK ALARM OK ALARM"


def test_the_delay_lets_a_bump_pass():
    assert levels(Limits(alarm_deg=10, delay=2), 0, 12, 12, 0, 12, 12, 12, 0) == "OK WARN WARN OK WARN WARN ALARM OK"


def test_the_delay_never_silences_an_alarm_that_is_on():
    limits = Limits(alarm_deg=10, delay=5)
    assert levels(limits, 12, None, 9.8, 0, 12, None, 12) == "ALARM UNKNOWN ALARM OK WARN UNKNOWN ALARM"


def test_a_limit_that_could_never_clear_is_refused():
    with pytest.raises(InvalidValueError, match=r"warn_deg \(0.4\) must be above hysteresis_deg"):
        Limits(warn_deg=0.4)


def at(roll):
    return Attitude(tuple(rotation(roll, 0)[2]), 1.0, {})


def test_a_machine_that_rocks_about_a_lean_does_not_start_the_delay_again_with_each_dip():
    alarm, times_on = Alarm(Limits(alarm_deg=5, delay=1)), []
    alarm.update(at(0), -0.02)
    for time in (step / 50 for step in range(150)):
        alarm.update(at(7 + 2.8 * math.sin(math.tau * time)), time)
        times_on += [time] * alarm.on
    assert 1 < times_on[0] < 1.5


def test_one_input_past_a_limit_is_enough():
    alarm = Alarm(Limits(alarm_deg=10))
    alarm.update(at(0), 0, [at(0), at(-11)])
    assert alarm.level.name == "ALARM"


def test_a_latched_alarm_waits_to_be_acknowledged_and_the_start_does_not_latch():
    assert levels(Limits(alarm_deg=10, latch=True), None, 0, None, 0, 12, 0, None, 0).split()[1::2] == [
        "OK",
        "OK",
        "ALARM",
        "ALARM",
    ]
    alarm = Alarm(Limits(alarm_deg=10, latch=True))
    alarm.update(None, 0, [at(12)])
    for attitude, cause in ((None, "not known"), (at(9.8), "has passed alarm_deg")):
        with pytest.raises(InvalidValueError, match=cause):
            alarm.acknowledge(attitude)
    alarm.update(at(0), 1)
    assert alarm.describe() == "on, because alarm_deg was passed earlier: call acknowledge"
    alarm.acknowledge(at(0))
    alarm.update(at(0), 2)
    assert not alarm.on
