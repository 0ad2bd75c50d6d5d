"""The manual's literal bytes."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import BadReplyError, InvalidValueError, RefusedError, Status
from inclinometer_drivers.families.gemac import CanId, Gemac, StatusBits, protocol
from test.support.scripts import can_script

CLEAR = ("02", "02 00")


@pytest.mark.parametrize(
    ("frame", "axes", "expected"),
    [
        ("00 00 29 04", 1, ((10.65,), Status.OK, None)),
        ("00 00 29 04 FF FF", 1, ((10.65,), Status.OK, 65535)),
        ("00 00 29 04 FF FF", 2, ((10.65, -0.01), Status.OK, None)),
        ("00 03 D8 DC 28 23 02 01", 2, ((-90.0, 90.0), Status.OK, 258)),
        ("00 00 A0 8C", 1, ((360.0,), Status.OUT_OF_RANGE, None)),
        ("00 00 29 23 00 00", 2, ((90.01, 0.0), Status.OUT_OF_RANGE, None)),
        ("00 54 00 00", 1, ((0.0,), Status.SENSOR_ERROR | Status.MEMORY_ERROR | Status.WARMING_UP, None)),
        ("00 20 00 00 00 00", 2, ((0.0, 0.0), Status.SENSOR_ERROR, None)),
        ("00 A8 00 00", 1, ((0.0,), Status.OK, None)),
    ],
)
def test_angle_frames(frame, axes, expected):
    assert protocol.decode_angles(bytes.fromhex(frame), axes) == expected


@given(st.binary(max_size=8), st.sampled_from([1, 2]))
def test_any_bytes_give_values_or_a_typed_error(data, axes):
    with contextlib.suppress(BadReplyError):
        assert protocol.decode_values(data)
    with contextlib.suppress(BadReplyError):
        assert len(protocol.decode_angles(data, axes)[0]) == axes
        assert (data[0], len(data) - 2 * axes) in ((0, 2), (0, 4))


@pytest.mark.parametrize(
    ("call", "steps", "result"),
    [
        (lambda s: s.read().angles_deg, [("00", "00 00 29 04 18 FC")], (10.65, -10.0)),
        (Gemac.read_status, [("02", "02 43")], StatusBits(0x43)),
        (Gemac.read_product, [("03", "03 00 78 56 34 12 02 01")], (0x12345678, 0x0102)),
        (Gemac.read_serial, [("04", "04 00 40 E2 01 00 44 03")], (123456, "v3.44")),
        (Gemac.read_alive, [("FF", "FF 00 00 03 00 00 44 03")], (CanId(0x300), "v3.44")),
        (
            Gemac.read_ids,
            [("10", "10 00 61 03 00 80"), ("11", "11 00 01 03 00 00"), ("12", "12 00 00 01 00 00")],
            (CanId(0x361, True), CanId(0x301), CanId(0x100)),
        ),
        (Gemac.read_bit_rate, [("13", "13 00 0A")], 62500),
        (Gemac.read_bus_off_recovery, [("14", "14 00 01")], True),
        (Gemac.read_cycle_time, [("15", "15 00 FA 00")], 250),
        (Gemac.read_cyclic_mode, [("16", "16 08 00")], False),
        (Gemac.read_filter, [("17", "17 00 D0 07 02")], ("critically_damped", 2.0)),
        (Gemac.read_offset, [("18", "18 00 18 FC")], -10.0),
        (lambda s: s.read_offset(1), [("19", "19 00 E8 03")], 10.0),
        (lambda s: s.write_bit_rate(250000), [CLEAR, ("23 06", "23 00")], None),
        (lambda s: s.write_bus_off_recovery(True), [CLEAR, ("24 01", "24 00")], None),
        (lambda s: s.write_cycle_time(1000), [CLEAR, ("25 E8 03", "25 00")], None),
        (lambda s: s.write_cyclic_mode(True), [("02", "02 08"), ("26 01", "26 00")], None),
        (lambda s: s.write_filter("butterworth", 25), [CLEAR, ("27 A8 61 01", "27 00")], None),
        (lambda s: s.write_offset(-10), [CLEAR, ("28 18 FC", "28 00")], None),
        (lambda s: s.write_offset(10, 1), [CLEAR, ("29 E8 03", "29 00")], None),
        (Gemac.set_zero, [("00", "00 00 01 00 02 00"), CLEAR, ("28", "28 00"), CLEAR, ("29", "29 00")], None),
        (Gemac.load_defaults, [CLEAR, ("40 4C 4F 41 44", "40 01")], None),
        (Gemac.save, [CLEAR, ("50 53 41 56 45", "50 00")], None),
        (Gemac.reset, [("FF 52 45 53 45 54", "FF 00 00 03 00 00 44 03"), ("04", "04 00 01 00 00 00 44 03")], None),
    ],
)
def test_each_function_code(call, steps, result):
    with can_script(*steps) as link:
        assert call(Gemac(link, axes=2)) == result


def test_writing_ids():
    def held(request, reply, sync):
        return [("10", f"10 00 {request}"), ("11", f"11 00 {reply}"), ("12", f"12 00 {sync}")]

    new = "61 03 00 80", "62 03 00 80", "80 00 00 00"
    writes = [
        step
        for code, value in zip(("20", "21", "22"), new, strict=True)
        for step in (CLEAR, (f"{code} {value}", f"{code} 00"))
    ]
    with can_script(*held("00 03 00 00", "01 03 00 00", "00 01 00 00"), *writes, *held(*new)) as link:
        assert Gemac(link).write_ids(CanId(0x361, True), CanId(0x362, True), CanId(0x80)) is None


@pytest.mark.parametrize(
    ("steps", "axes"),
    [
        ([("19", "19 00 00 00"), ("16", "16 00 00"), ("00", "00 00 29 04 18 FC")], 2),
        ([("19", "19 00 00 00"), ("16", "16 00 00"), ("00", "00 00 29 04")], 1),
        ([("19", "19 08"), CLEAR], 1),
        ([("19", ""), ("02", "02 08")], 1),
    ],
)
def test_the_axes_are_asked_for(steps, axes):
    with can_script(CLEAR, *steps) as link:
        assert Gemac(link).axes == axes


def test_a_one_axis_offset_is_unsigned():
    with can_script(CLEAR, ("28 B8 88", "28 00"), ("18", "18 00 B8 88")) as link:
        sensor = Gemac(link, axes=1)
        sensor.write_offset(-10)
        assert sensor.read_offset() == -10


def test_a_refusal_is_not_a_failure_of_the_line():
    with can_script(CLEAR, ("24 01", "24 08"), CLEAR) as link, pytest.raises(RefusedError, match="24h"):
        Gemac(link).write_bus_off_recovery(True)


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.write_filter("critically_damped", 8.1),
        lambda s: s.write_filter("butterworth", 0.09),
        lambda s: s.write_offset(91),
        lambda s: s.write_offset(float("nan")),
        lambda s: s.write_cycle_time(0),
        lambda s: s.write_bit_rate(9600),
        lambda s: s.write_ids(CanId(0x800), CanId(1), CanId(2)),
        lambda s: s.write_ids(CanId(1), CanId(1), CanId(2)),
    ],
)
def test_a_bad_value_is_never_sent(call):
    with can_script() as link, pytest.raises(InvalidValueError):
        call(Gemac(link, axes=2))


@pytest.mark.parametrize(
    ("kind", "cutoff_hz", "lag"),
    [
        ("critically_damped", 2, 0.1915),
        ("critically_damped", 8, 0.0479),
        ("butterworth", 2, 0.4079),
        ("none", 2, 0.0113),
    ],
)
def test_the_lag_follows_the_filter(kind, cutoff_hz, lag):
    with can_script() as link:
        settings = {"filter_type": kind, "filter_cutoff_hz": cutoff_hz}
        assert Gemac(link).filter_lag(settings) == pytest.approx(lag, abs=1e-4)
