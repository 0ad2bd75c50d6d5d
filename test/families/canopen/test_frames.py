"""PDOs and emergency messages, byte for byte."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import InvalidValueError, Status
from inclinometer_drivers.families.canopen.cia410.layout import Definition, Layout, mapped_field, parse_fields
from inclinometer_drivers.families.canopen.stack.emcy import ErrorState


def decode(mapping, resolution, data, definition=Definition.PERPENDICULAR):
    layout = Layout(parse_fields(mapping, "pdo_mapping"), resolution, definition)
    assert layout.length == len(bytes.fromhex(data))
    return layout.decode(bytes.fromhex(data))


def errors_after(*frames):
    errors = ErrorState()
    for data in frames:
        errors.take_emergency(bytes.fromhex(data).ljust(8, b"\0"))
    return errors


@pytest.mark.parametrize(
    ("mapping", "resolution", "data", "angles", "temperature"),
    [
        pytest.param("x16 y16", 10, "E204 C0FE", (12.5, -3.2), None, id="ifm JD"),
        pytest.param("x16 y16", 100, "060E 0A00", (-1, 1), None, id="ifm JN, where -1 degree reads 359"),
        pytest.param("x32 y32", 1, "587A0500 01000000", (-1, 0.001), None, id="ifm JN, second PDO"),
        pytest.param("x32 y32", 1, "18FCFFFF 905F0100", (-1, 90), None, id="signed 32 bits"),
        pytest.param("x16", 10, "9F8C", (-0.01,), None, id="SIKO, 359.99 degrees in an int16"),
        pytest.param("x16", 10, "FF7F", (-32.33,), None, id="327.67 degrees"),
        pytest.param("x16", 10, "0080", (-32.32,), None, id="327.68 degrees"),
        pytest.param("x16", 10, "B0B9", (-180,), None, id="the lowest signed angle"),
        pytest.param("temperature16 x16 y16", 100, "F6FF 7D00 E0FF", (12.5, -3.2), -10, id="Baumer"),
        pytest.param("y16 skip4 x16 skip4 temperature8", 10, "C0FE 2F4EF0 18", (12.5, -3.2), 24, id="not on bytes"),
        pytest.param("x16 y16", 1, "30F8 1027", (-2, 10), None, id="too fine for a turn, so signed"),
    ],
)
def test_slopes(mapping, resolution, data, angles, temperature):
    assert decode(mapping, resolution, data) == (angles, Status.OK, temperature)


@pytest.mark.parametrize(
    ("mapping", "resolution", "data"),
    [("x16", 10, "A18C"), ("x16", 100, "FF7F"), ("x16 y16", 100, "0000 0080"), ("x32", 1, "FFFFFF7F")],
)
def test_bits_that_are_no_angle_are_flagged(mapping, resolution, data):
    assert decode(mapping, resolution, data)[1] == Status.OUT_OF_RANGE


@pytest.mark.parametrize(
    ("definition", "data", "angles", "status"),
    [
        (Definition.EULER, "2C01 2C01", (30, 25.659), Status.OK),  # asin(cos 30° × sin 30°)
        (Definition.EULER_SWAPPED, "2C01 D4FE", (25.659, -30), Status.OK),
        (Definition.EULER, "0000 A406", (0, 10), Status.FACE_DOWN),
    ],
)
def test_euler_angles_become_elevations(definition, data, angles, status):
    assert decode("x16 y16", 100, data, definition)[:2] == (pytest.approx(angles, abs=0.001), status)


def test_mapping_entries():
    entries = (0x60100010, 0x60200010, 0x61100020, 0x61200020, 0x65110008, 0x5C100020, 0x60100008, 0x61100010)
    assert " ".join(str(mapped_field(e)) for e in entries) == "x16 y16 x32 y32 temperature8 skip32 skip8 skip16"


@pytest.mark.parametrize("text", ["y16", "x16 x32", "x8", "x16 skip0", "x32 y32 skip8", "x16 z16", ","])
def test_a_bad_mapping_is_refused_with_an_example(text):
    with pytest.raises(InvalidValueError, match="as in 'temperature16 x16 y16'"):
        parse_fields(text, "pdo_mapping")


@given(
    st.lists(st.sampled_from(["x16", "X32", "y16", "y32,", "temperature8", "skip3"]) | st.text(max_size=3), max_size=4),
    st.integers(1, 0xFFFF),
    st.sampled_from(Definition),
    st.binary(min_size=8, max_size=8),
)
def test_any_mapping_and_any_bits_give_angles_or_a_refusal(words, resolution, definition, data):
    with contextlib.suppress(InvalidValueError):
        angles, status, _ = Layout(parse_fields(" ".join(words), ""), resolution, definition).decode(data)
        assert all(map(math.isfinite, angles))
        assert Status.OUT_OF_RANGE in status or max(map(abs, angles)) <= 180


@pytest.mark.parametrize(
    ("data", "status", "words"),
    [
        ("1050 21", Status.SENSOR_ERROR, "X out of range (5010h), error register: generic, profile"),
        ("2050 01", Status.SENSOR_ERROR, "Y out of range (5020h)"),
        ("01FF 81", Status.DEGRADED, "sensor fault (FF01h), error register: generic, manufacturer"),
        ("0042 09", Status.DEGRADED, "temperature out of range (4200h), error register: generic, temperature"),
        ("0031 05", Status.DEGRADED, "emergency (3100h), error register: generic, voltage"),
        ("1081 11", Status.OK, "CAN overrun (8110h), error register: generic, communication"),
        ("2081 11", Status.OK, "CAN error passive (8120h)"),
        ("3081 11", Status.OK, "guarding or heartbeat lost (8130h)"),
        ("4081 00", Status.OK, "back from bus-off (8140h)"),
    ],
)
def test_an_emergency_is_named_and_lasts_until_it_is_cleared(data, status, words):
    errors = errors_after(data)
    assert errors.status == status
    assert words in errors.findings()[0].message
    assert errors_after(data, "0000 00").findings() == []


def test_code_zero_leaves_the_errors_that_the_register_still_shows():
    assert errors_after("1050 21", "1081 31", "0000 21").emergency_names == "X out of range (5010h)"
    assert errors_after("1050 21", "1081 31", "0000 11").status == Status.OK
    assert errors_after("1050 01", "1081 11", "0000 11").status == Status.SENSOR_ERROR


def test_trouble_on_the_bus_does_not_explain_an_earlier_error():
    assert errors_after("0000 81", "1081 81").status == Status.DEGRADED
    assert errors_after("1081 81", "0000 83").status == Status.DEGRADED


def test_a_flood_of_emergencies_does_not_push_a_bad_one_out():
    errors = errors_after("1050 01", *(f"{low:02X}81 11" for low in range(100)))
    assert (errors.status, errors.emergency_names.count(",")) == (Status.SENSOR_ERROR, 7)


@given(st.lists(st.binary(min_size=3, max_size=8).map(bytes.hex), min_size=1, max_size=12))
def test_after_any_emergencies_a_fault_in_the_register_spoils_the_angle(frames):
    errors = errors_after(*frames)
    assert errors.status or not errors.register & ~0x91
    assert errors_after(*frames, "0000 00").status == Status.OK
