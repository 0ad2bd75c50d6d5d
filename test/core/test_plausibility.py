"""A sensor's accelerations must bear out its angles at rest, and motion must never count against it."""

import itertools
import math
import random

import pytest

from inclinometer_drivers.core.geometry import up_vector
from inclinometer_drivers.core.plausibility import Plausibility, Verdict

LEVEL, SLOPE, STILL = up_vector(0, 0), up_vector(25, 0), (0.0, 0.0, 0.0)


def verdicts(sample, seconds=10, check=None, rate_hz=50):
    """`sample` gives up, the acceleration and the rates for a time."""
    check = check or Plausibility()
    return [check.note(*sample(n / rate_hz), n / rate_hz) for n in range(round(seconds * rate_hz))]


def shaken(vector, noise, size_g=0.3):
    return tuple(part + noise.gauss(0, size_g) for part in vector)


@pytest.mark.parametrize("size_g", [1.0, 1.101])
def test_a_still_sensor_agrees_from_its_first_reading(size_g):
    assert set(verdicts(lambda at: (SLOPE, tuple(size_g * part for part in SLOPE), STILL))) == {Verdict.AGREES}


@pytest.mark.parametrize("rate_hz", [1, 100])
@pytest.mark.parametrize("rates", [STILL, None])
def test_a_wrong_angle_is_contradicted_at_rest_until_it_is_right(rate_hz, rates):
    found = verdicts(lambda at: (LEVEL if 2 <= at < 10 else SLOPE, SLOPE, rates), 14, rate_hz=rate_hz)
    assert set(found[6 * rate_hz : 10 * rate_hz]) == {Verdict.CONTRADICTED}
    assert set(found[: 2 * rate_hz] + found[12 * rate_hz :]) == {Verdict.AGREES}


def test_shaking_neither_hides_a_wrong_angle_nor_refuses_a_right_one():
    noise = random.Random(1)
    right = verdicts(lambda at: (SLOPE, shaken(SLOPE, noise), STILL), 60)
    assert set(right[100:]) == {Verdict.AGREES}
    wrong = verdicts(lambda at: (LEVEL, shaken(SLOPE, noise, 0.05), STILL))
    assert set(wrong[200:]) == {Verdict.CONTRADICTED}


@pytest.mark.parametrize(
    "sample",
    [
        pytest.param(lambda at: (LEVEL, (-0.3, 0.0, 1.0), STILL), id="braking"),
        pytest.param(lambda at: (LEVEL, (0.0, 0.4, 1.0), None), id="a circle, with no gyro"),
        pytest.param(lambda at: (LEVEL, (0.0, 0.2, 0.98), None), id="the same, with a scale that is 2% low"),
        pytest.param(lambda at: (LEVEL, (0.0, 0.35, 0.94), (0.0, 0.0, 20.0)), id="a banked turn"),
        pytest.param(lambda at: (LEVEL, (-5.0, 0.0, 1.0), (0.0, 0.0, 200.0)), id="a fast slew"),
        pytest.param(lambda at: (up_vector(40 * math.sin(at - 1), 0), up_vector(40 * math.sin(at), 0), None), id="lag"),
    ],
)
def test_motion_proves_nothing(sample):
    assert set(verdicts(sample, 30)) <= {Verdict.UNKNOWN, Verdict.AGREES}


def test_a_contradiction_lasts_while_the_machine_moves_on():
    found = verdicts(lambda at: (LEVEL, SLOPE, STILL if at < 5 else (0.0, 0.0, 30.0)))
    assert set(found[200:]) == {Verdict.CONTRADICTED}


@pytest.mark.parametrize("raw", [-1, 32767, -32768])
def test_one_pattern_in_every_value_is_impossible_at_once(raw):
    check = Plausibility()
    assert check.note(SLOPE, (raw * 16 / 32768,) * 3, None, 0.0) is Verdict.IMPOSSIBLE
    assert check.note(SLOPE, SLOPE, None, 0.1) is Verdict.AGREES


@pytest.mark.parametrize("acceleration", [(0.01, 0.0, 0.02), (3.0, -7.0, 2.0)])
def test_no_machine_keeps_up_a_fall_or_many_g(acceleration):
    assert set(verdicts(lambda at: (LEVEL, acceleration, STILL))[26:]) == {Verdict.IMPOSSIBLE}


def test_0_g_passes_unless_the_angles_are_zeros_too():
    check = Plausibility()
    assert check.note(LEVEL, STILL, STILL, 0.0, zero_angles=True) is Verdict.IMPOSSIBLE
    assert check.note(SLOPE, STILL, STILL, 0.1) is Verdict.NO_ACCELERATION
    assert check.note(LEVEL, STILL, STILL, 0.2, zero_angles=True) is Verdict.NO_ACCELERATION


@pytest.mark.parametrize("slope_deg", [0, 4, 6, 10, 20])
def test_a_long_change_of_speed_on_a_slope_is_no_rest(slope_deg):
    """On some slopes it gives exactly 1 g. Here it changes the speed by 30 m/s."""
    x, y, z = up = up_vector(slope_deg, 0)
    for gain, braking_g in itertools.product([0.98, 1.0, 1.02], [0.19, 0.25, 0.4, -0.25]):
        sample = up, (gain * (x - braking_g), y, gain * z), STILL
        assert Verdict.CONTRADICTED not in verdicts(lambda at, sample=sample: sample, 3 / abs(braking_g), rate_hz=10)


def test_shaking_does_not_make_braking_a_rest():
    noise, (x, y, z) = random.Random(1), up_vector(6, 0)
    found = verdicts(lambda at: ((x, y, z), shaken((x - 0.25, y, 0.985 * z), noise, 0.03), STILL), 12)
    assert Verdict.CONTRADICTED not in found


@pytest.mark.parametrize("rates", [STILL, None])
def test_an_opposite_sign_is_contradicted_once_no_vehicle_could_have_braked_for_so_long(rates):
    assert verdicts(lambda at: (up_vector(-15, 0), up_vector(15, 0), rates))[-1] is Verdict.CONTRADICTED
