import math
import statistics

import pytest

from inclinometer_drivers.bus.config import SensorConfig
from inclinometer_drivers.core.errors import InvalidValueError
from inclinometer_drivers.simulation.base import SimulatedUnit
from inclinometer_drivers.simulation.filters import MovingAverage, critically_damped
from inclinometer_drivers.simulation.motion import MOTIONS, driving, still
from inclinometer_drivers.simulation.options import SIMULATION_OPTIONS, motion_of
from inclinometer_drivers.simulation.physics import Sensed, shaft_angle

#: A whole number of every named motion's periods.
START = 1_800_000_000.0
TIMES = [START + n / 50 for n in range(1000)]


class Bare(SimulatedUnit):
    filter = None

    def boot(self):
        pass

    def low_pass(self):
        return self.filter


def sensor(name="", **given):
    defaults = {option.name: option.default for option in SIMULATION_OPTIONS}
    return SensorConfig(name, defaults | {f"simulated_{key}": value for key, value in given.items()})


def tilt_of(acceleration):
    return pytest.approx(math.degrees(math.atan(acceleration / 9.81)), abs=0.01)


@pytest.mark.parametrize("name", MOTIONS)
def test_by_default_it_measures_the_truth_exactly(name):
    unit = Bare(motion_of(sensor(motion=name)))
    unit.filter = critically_damped(2.0)
    for at in TIMES[::97]:
        assert unit.senses.angles(at) == MOTIONS[name](at)
        assert unit.senses.angle(at) == MOTIONS[name](at)[0] == shaft_angle(unit.motion, at)


def test_a_level_circle_feels_like_a_lean_of_seven_degrees():
    unit = Bare(motion_of(sensor(motion="circle", physics=True)))
    assert unit.motion(START) == (0, 0)
    assert unit.senses.angles(START) == pytest.approx((0, 7.0), abs=0.01)
    assert unit.senses.rates(START) == (0, 0, 46)
    unit.senses.compensated = True
    assert unit.senses.angles(START) == (0, 0)
    assert unit.senses.acceleration(START) == pytest.approx((0, 1.204, 9.81), abs=0.001)


@pytest.mark.parametrize(("second", "acceleration"), [(2, 1), (6, 0), (11, -2), (14, 0)])
def test_pulling_away_feels_like_a_raised_nose(second, acceleration):
    unit = Bare(Sensed(MOTIONS["stop_and_go"]))
    assert unit.senses.angle(START + second) == tilt_of(acceleration)
    assert unit.senses.angles(START + second) == (tilt_of(acceleration), 0)
    assert shaft_angle(unit.motion, START + second) == 0


def test_off_the_axis_of_a_slew_it_feels_more():
    slew = driving(lambda at: 0.0, lambda at: math.degrees(0.25 * (at - START)))
    unit = Bare(Sensed(slew, position_m=(3.0, 0.0, 1.0)))
    assert unit.senses.acceleration(START + 2) == pytest.approx((-3 * 0.5**2, 3 * 0.25, 9.81), abs=0.001)


def test_rates_follow_from_the_attitude():
    assert Bare(lambda at: (10 * (at - START), 0)).senses.rates(START) == pytest.approx((0, -10, 0), abs=0.01)
    assert Bare(lambda at: (0, 10 * (at - START))).senses.rates(START) == pytest.approx((10, 0, 0), abs=0.01)


def test_the_lag_follows_the_filter_through_the_wrap_and_after_a_long_pause():
    unit = Bare(Sensed(lambda at: (170 + 20 * (at - START), 30.0)))
    for low_pass, start in ((critically_damped(2.0), 0), (MovingAverage(1.0), 20), (MovingAverage(1.0), 1e6)):
        unit.filter = low_pass
        for at in TIMES[:100]:
            assert unit.senses.angle(at + start) == pytest.approx(unit.motion(at + start - low_pass.lag)[0], abs=0.01)


@pytest.mark.parametrize("kind", ["vibration_deg", "noise_deg"])
def test_shaking_has_the_given_rms_until_it_is_filtered(kind):
    def errors(name="", physics=False):
        unit = Bare(motion_of(sensor(name, motion="25", physics=physics, **{kind: 0.5})))
        unit.filter = MovingAverage(1.0)
        return [unit.senses.angles(at)[0] - 25 for at in TIMES]

    assert statistics.pstdev(errors(), 0) == pytest.approx(0.5, rel=0.25)
    assert statistics.pstdev(errors(physics=True), 0) < 0.06
    assert errors() == errors() != errors("other")


def test_an_encoder_shakes_but_has_no_noise():
    assert statistics.pstdev(shaft_angle(Sensed(still(), vibration_deg=0.5), at) for at in TIMES) == pytest.approx(
        0.5, rel=0.05
    )
    assert shaft_angle(Sensed(still(), noise_deg=0.5), START) == 0


@pytest.mark.parametrize("text", ["1/2", "1,2,3", "nan/0/0", "1/2/300", ""])
def test_a_bad_position_is_refused(text):
    with pytest.raises(InvalidValueError, match=r"cab\.simulated_position_m must be metres as X/Y/Z"):
        motion_of(sensor("cab", position_m=text))
