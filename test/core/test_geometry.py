import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from inclinometer_drivers import InvalidValueError, Reading, Status
from inclinometer_drivers.core.geometry import hinge_angle, orientation, wrap
from inclinometer_drivers.core.mounting import Mounting


def multiply(a, b):
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotate(quaternion, vector):
    x, y, z, w = quaternion
    return multiply(multiply(quaternion, (*vector, 0)), (-x, -y, -z, w))[:3]


@given(st.floats(-90, 90), st.floats(-90, 90))
def test_the_orientation_lifts_the_x_and_y_axes_by_x_and_y(x, y):
    assume(abs(x) + abs(y) <= 90)
    quaternion = orientation((x, y), "roll")
    x_axis, y_axis = rotate(quaternion, (1, 0, 0)), rotate(quaternion, (0, 1, 0))
    assert math.hypot(*quaternion) == pytest.approx(1)
    assert x_axis[2] == pytest.approx(math.sin(math.radians(x)), abs=1e-7)
    assert y_axis[2] == pytest.approx(math.sin(math.radians(y)), abs=1e-7)
    assert x_axis[1] == pytest.approx(0, abs=1e-7), "yaw is 0"


@pytest.mark.parametrize(
    ("axis", "before", "after"),
    [("roll", (0, 1, 0), (0, 0, 1)), ("pitch", (1, 0, 0), (0, 0, -1)), ("yaw", (1, 0, 0), (0, 1, 0))],
)
def test_one_angle_is_a_right_handed_turn_about_its_axis(axis, before, after):
    assert rotate(orientation((90,), axis), before) == pytest.approx(after)


def test_a_two_axis_sensor_on_a_hinge():
    assert hinge_angle((-30, 0), "pitch") == pytest.approx(30)
    assert hinge_angle((0, 30), "roll") == pytest.approx(30)
    assert math.isnan(hinge_angle((0, 30), "yaw"))


@given(st.floats(-1e6, 1e6), st.sampled_from([-180.0, 0.0]))
def test_wrap_keeps_the_direction_within_a_half_open_turn(angle, start):
    assert start <= wrap(angle, start) < start + 360
    assert math.cos(math.radians(wrap(angle, start) - angle)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "measured", "shown"),
    [
        ({"angle_range": "signed"}, [350, 180], [-10, -180]),
        ({"angle_range": "unsigned"}, [-10, 360], [350, 0]),
        ({"angle_range": "signed", "invert": True}, [10, 350], [-10, 10]),
        ({"angle_range": "continuous"}, [100, 200, 300, 40], [100, 200, 300, 400]),
    ],
)
def test_mounting(options, measured, shown):
    mounting = Mounting(options)
    assert [mounting.apply(Reading(0, (angle,))).angles_deg[0] for angle in measured] == shown


def test_an_invalid_reading_does_not_add_a_turn():
    mounting = Mounting({"angle_range": "continuous"})
    for angle, status in [
        (0, Status.OK),
        (170, Status.SENSOR_ERROR),
        (340, Status.SENSOR_ERROR),
        (100, Status.SENSOR_ERROR),
    ]:
        mounting.apply(Reading(0, (angle,), status))
    assert mounting.apply(Reading(0, (1,))).angles_deg == (1,)


@pytest.mark.parametrize(("pair", "valid"), [((45, 45), True), ((45.2, -45.2), True), ((60, 60), False)])
def test_a_pair_that_no_attitude_gives_is_invalid(pair, valid):
    assert Mounting({"angle_range": "signed"}).apply(Reading(0, pair)).valid == valid


@pytest.mark.parametrize("angles", [[math.nan, 0], [0, math.inf], [1], [1, 2, 3], [200, 0], [60, 60]])
def test_angles_that_cannot_be_set(angles):
    with pytest.raises(InvalidValueError):
        Mounting({"angle_range": "signed"}).to_device(angles, 2)
