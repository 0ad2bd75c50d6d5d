"""The manual's literal bytes."""

import contextlib
import functools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import Identity, InvalidValueError, RefusedError
from inclinometer_drivers.families.mi import (
    BROADCAST,
    IllegalFunctionError,
    IllegalRegisterError,
    Mi,
    ModbusError,
    protocol,
)
from inclinometer_drivers.families.mi.simulator import MiUnit
from test.support.bits import first_found, pieces, single_bit_errors, strays
from test.support.scripts import serial_script

ANGLE = ("7F 03 00 00 00 02 CE 15", "7F 03 04 8C A1 00 00 1F 46")
DAMPING = ("7f 06 00 04 07 d0 c1 b9",) * 2
ZERO = [("7f 06 00 00 00 00 83 d4",) * 2, ("7f 06 00 01 00 00 d2 14",) * 2]
PARITY = ("7f 6e 04 93 02 81 d2", "7f 6e 04 93 00 00 13")
ADDRESS = ("7f 6e 09 91 04 00 00 00 01 0a 66 ce", "7f 6e 04 91 00 01 73")

find_angle = functools.partial(protocol.find_reply, b"\x7f\x03\x04", 4)


def framed(*bodies):
    """For frames whose figure is lost from the manual. The literal ones prove the CRC."""
    return tuple(protocol.frame(bytes.fromhex(body)).hex() for body in bodies)


INFO = framed("7f 6e 03 8e", "7f 6e 15 8e 00000001" + b"1.1   T7-1  ".hex() + "0000")
UNANSWERED = [(*framed(f"0a 03 0000 000{count}"), "") for count in (2, 3)]


@pytest.mark.parametrize(
    ("call", "steps", "result"),
    [
        (lambda s: s.read().angles_deg, [ANGLE], (36.001,)),
        (lambda s: s.read().angles_deg, [(ANGLE[0], *framed("7f 03 04 37ac 0002"))], (145.324,)),
        (lambda s: s.read().angles_deg, [(ANGLE[0], *framed("7f 03 04 c854 fffd"))], (-145.324,)),
        (lambda s: s.read().valid, [(ANGLE[0], *framed("7f 03 04 7e40 0005"))], False),
        (Mi.read_temperature, [framed("7f 03 0007 0001", "7f 03 02 096c")], 24.12),
        (Mi.read_temperature, [framed("7f 03 0007 0001", "7f 03 02 fdf5")], -5.23),
        (lambda s: s.read_registers(4), [framed("7f 03 0004 0001", "7f 03 02 03e8")], (1000,)),
        (lambda s: s.write_register(4, 2000), [ANGLE, DAMPING], None),
        (
            lambda s: s.write_offset(-145.324),
            [ANGLE, framed("7f 06 0002 c854") * 2, framed("7f 06 0003 fffd") * 2],
            None,
        ),
        (
            Mi.set_zero,
            [
                framed("7f 03 0006 0001", "7f 03 02 0000"),
                ANGLE,
                framed("7f 03 0002 0002", "7f 03 04 0000 0000"),
                *ZERO,
                framed("7f 03 0002 0002", "7f 03 04 735f ffff"),
                (ANGLE[0], *framed("7f 03 04 0000 0000")),
            ],
            None,
        ),
        (lambda s: s.write_baud(9600), [ANGLE, framed("7f 6e 04 8f 04", "7f 6e 04 8f 00")], None),
        (lambda s: s.write_baud(115200), [ANGLE, framed("7f 6e 04 8f 00") * 2], None),
        (lambda s: s.write_framing("even"), [ANGLE, PARITY], None),
        (lambda s: s.write_framing("none"), [ANGLE, (PARITY[1], PARITY[1])], None),
        (Mi.read_info, [INFO], Identity("T7-1", "1", "1.1")),
        (
            lambda s: s.set_address(10) or s.address,
            [INFO, *UNANSWERED, ADDRESS, framed("0a 03 0000 0004", "0a 03 08 0000 0000 0000 0000")],
            10,
        ),
        (lambda s: Mi(s.link, BROADCAST).write_register(4, 2000), [(*framed("00 06 0004 07d0"), "")], None),
    ],
)
def test_each_command(call, steps, result):
    with serial_script(*steps) as link:
        assert call(Mi(link)) == result


@pytest.mark.parametrize(("sent", "reply"), [ANGLE, DAMPING, *ZERO, PARITY, ADDRESS])
def test_the_simulator_gives_the_manuals_replies(sent, reply):
    unit = MiUnit(motion=lambda time: (36.001, 0), serial_number=1)
    assert unit.hear(bytes.fromhex(sent), 0).data == bytes.fromhex(reply)


@pytest.mark.parametrize(
    ("steps", "call", "error"),
    [
        ([(ANGLE[0], *framed("7f 83 01"))], Mi.read, IllegalFunctionError),
        ([(ANGLE[0], *framed("7f 83 02"))], Mi.read, IllegalRegisterError),
        ([ANGLE, (DAMPING[0], *framed("7f 86 04"))], lambda s: s.write_register(4, 2000), ModbusError),
        ([ANGLE, (PARITY[0], *framed("7f 6e 04 93 01"))], lambda s: s.write_framing("even"), RefusedError),
        ([], lambda s: s.write_register(4, 5001), InvalidValueError),
        ([], lambda s: s.write_register(7, 0), InvalidValueError),
        ([], lambda s: s.write_framing("even", 2), InvalidValueError),
        ([], lambda s: s.set_address(101), InvalidValueError),
    ],
)
def test_refusals_are_typed(steps, call, error):
    with serial_script(*steps) as link, pytest.raises(error):
        call(Mi(link))


@given(st.binary(min_size=4, max_size=4), strays, strays, st.data())
def test_any_split_among_stray_bytes_gives_the_reply(payload, before, after, data):
    stream = before + protocol.frame(b"\x7f\x03\x04" + payload) + after
    assert first_found(find_angle, pieces(stream, data.draw)) == payload


def test_a_crc_that_ends_in_00_is_not_stray():
    frames = (protocol.frame(b"\x7f\x03\x04" + n.to_bytes(4, "little")) for n in range(10000))
    frame = next(frame for frame in frames if frame[-1] == 0)
    assert find_angle(b"\0" + frame + b"\0") == (1, frame[3:7])
    assert find_angle(b"\0" + frame[:-1]) is None


@given(st.binary(min_size=4, max_size=4))
def test_no_single_bit_error_passes(payload):
    assert not any(map(find_angle, single_bit_errors(protocol.frame(b"\x7f\x03\x04" + payload))))


@given(st.binary(), st.sampled_from([b"\x7f\x03\x04", b"\x7f\x83", b""]), st.binary())
def test_any_bytes_give_a_checked_reply_or_a_typed_error(before, head, after):
    with contextlib.suppress(ModbusError):
        if found := find_angle(received := before + head + after):
            assert protocol.frame(b"\x7f\x03\x04" + found[1]) in received
