import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import InvalidValueError, Reading, Status
from inclinometer_drivers.core.geometry import elevations, up_from_euler, up_vector
from inclinometer_drivers.core.mounting import Mounting

leans = st.tuples(st.floats(-25, 25), st.floats(-25, 25))


def mounting_with(offsets, **options):
    mounting = Mounting({"angle_range": "signed"} | options)
    mounting.use_zero(offsets, added_by_device=False)
    return mounting


def on_a_bracket(roll, pitch, bracket):
    """X and Y of a sensor that is pitched by `bracket` on a machine with this roll and pitch."""
    x, y, z = up_from_euler(roll, pitch)
    cos, sin = math.cos(math.radians(bracket)), math.sin(math.radians(bracket))
    return elevations((cos * x - sin * z, y, sin * x + cos * z))


def test_a_zero_on_a_bracket_gives_the_machines_own_angles():
    mounting = mounting_with([-angle for angle in on_a_bracket(0, 0, 45)])
    reading = mounting.apply(Reading(0, on_a_bracket(20, -25, 45)))
    assert reading.angles_deg == pytest.approx(elevations(up_from_euler(20, -25)))


@given(leans, leans, st.booleans())
def test_the_offsets_give_the_angles_that_were_asked_for(measured, wanted, upside_down):
    reading = Reading(0, measured)
    offsets = mounting_with((), upside_down=upside_down).offsets_for(reading, wanted)
    result = mounting_with(offsets, upside_down=upside_down).apply(reading)
    assert result.angles_deg == pytest.approx(wanted, abs=1e-5)
    assert result.status == (Status.FACE_DOWN if upside_down else Status.OK)


@given(leans, leans, st.booleans(), st.booleans())
def test_the_acceleration_still_points_up_after_a_zero_and_inversions(measured, offsets, invert, invert_y):
    mounting = mounting_with(offsets, invert=invert, invert_y=invert_y)
    result = mounting.apply(Reading(0, measured, acceleration_m_s2=up_vector(*measured)))
    if invert == invert_y:
        assert result.acceleration_m_s2 == pytest.approx(up_vector(*result.angles_deg), abs=1e-6)
    else:
        assert result.acceleration_m_s2 is None


@pytest.mark.parametrize(
    ("inverted", "rates"), [("", (1, 2, 30)), ("invert", None), ("invert_y", None), ("invert invert_y", (-1, -2, 30))]
)
def test_a_left_turn_never_becomes_a_right_turn(inverted, rates):
    mounting = mounting_with((), **dict.fromkeys(inverted.split(), True))
    assert mounting.apply(Reading(0, (0.0, 0.0), angular_velocity_deg_s=(1, 2, 30))).angular_velocity_deg_s == rates


def test_a_lean_past_the_vertical_of_the_zero_is_face_down():
    reading = mounting_with([45, 0]).apply(Reading(0, (55.0, 0.0)))
    assert (reading.angles_deg, reading.status, reading.valid) == (pytest.approx((80, 0)), Status.FACE_DOWN, True)


def test_angles_that_need_a_zero_past_the_vertical_are_refused():
    with pytest.raises(InvalidValueError, match="past the vertical"):
        mounting_with(()).offsets_for(Reading(0, (60.0, 0.0)), (-60, 0))
