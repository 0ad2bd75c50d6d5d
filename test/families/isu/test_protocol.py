"""The manual's literal bytes."""

import contextlib
import functools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import BadReplyError, InclinometerError, InvalidValueError
from inclinometer_drivers.families.isu import (
    AsciiParser,
    HardStateError,
    Isu,
    RejectedError,
    duty_to_degrees,
    layout,
    protocol,
)
from inclinometer_drivers.families.isu.simulator import IsuUnit
from test.support.bits import first_found, pieces, single_bit_errors, strays
from test.support.scripts import serial_script

READ_ANGLE = "03 04 58 02 5E"
WORDS = "0001 0002 0003 0004 0005 0006 0007 0008"

find_angle = functools.partial(protocol.find_reply, bytes.fromhex(READ_ANGLE), 3)


@pytest.mark.parametrize(
    ("call", "steps", "result"),
    [
        (lambda m: m.read().angles_deg, [(READ_ANGLE, "04 05 58 40 00 9D")], (90.0,)),
        (lambda m: m.read().angles_deg, [(READ_ANGLE, "04 35 58 C0 00 4D")], (270.0,)),
        (lambda m: Isu(m.link, 14).read_ram(0x58, 1), [("03 E4 58 01 3D", "03 E5 58 12 4F")], b"\x12"),
        (Isu.reset_null, [("01 0C 0C", "01 0D 0D")], None),
        (Isu.go_soft, [("01 00 00", "01 01 01")], None),
        (Isu.reset, [("01 02 02", "01 03 03"), (READ_ANGLE, "04 05 58 00 00 5D")], None),
        (Isu.read_address, [("03 08 48 02 52", "06 09 48 AB 02 CD 01 CC")], 0b1001),
        (lambda m: m.read_eeprom(0x78, 8), [("03 08 78 08 88", f"12 09 78 {WORDS} A5")], tuple(range(1, 9))),
        (
            lambda m: m.write_eeprom(0x48, [0xAB01, 0xCD02], unlock=True),
            [("06 0A 48 AB 01 CD 02 CD", "03 0B 48 02 55")],
            None,
        ),
        (lambda m: m.write_eeprom(0x78, range(1, 9), unlock=True), [(f"12 0A 78 {WORDS} A6", "03 0B 78 08 8B")], None),
        (lambda m: m.write_ram(0x60, b"\x07", unlock=True), [("03 06 60 07 6D", "03 07 60 07 6E")], None),
        (lambda m: m.write_ram(0x60, b"\x07", unlock=True), [("03 06 60 07 6D", "03 07 60 01 68")], None),
    ],
)
def test_each_function_code(call, steps, result):
    with serial_script(*steps) as link:
        assert call(Isu(link)) == result


@pytest.mark.parametrize(
    ("reply", "error", "name"),
    [
        ("01 FF FF", RejectedError, "invalid function code"),
        ("01 FD FD", BadReplyError, "invalid checksum"),
        ("02 F1 02 F3", HardStateError, "hard error state"),
        ("04 25 58 40 00 BD", BadReplyError, "foreign"),
    ],
)
def test_error_replies_are_named(reply, error, name):
    with serial_script(("03 14 58 02 6E", reply)) as link, pytest.raises(error, match=name):
        Isu(link, 1).read()


def test_invalid_checksum_is_not_module_15_acknowledging_reset_null():
    with serial_script(("01 0C 0C", "01 FD FD")) as link, pytest.raises(BadReplyError, match="invalid checksum"):
        Isu(link).reset_null()


@pytest.mark.parametrize(
    ("sent", "reply"),
    [(READ_ANGLE, "04 05 58 40 00 9D"), ("01 0C 0C", "01 0D 0D"), ("01 0E 0E", "01 FF FF"), ("01 0C 0D", "01 FD FD")],
)
def test_the_simulator_gives_the_manuals_replies(sent, reply):
    assert IsuUnit(motion=lambda time: (90, 0)).hear(bytes.fromhex(sent), 1).data == bytes.fromhex(reply)


@pytest.mark.parametrize(("delay", "reply"), [(0.39, "01 FD FD"), (0.41, "04 05 58 40 00 9D")])
def test_the_simulator_waits_400_ms_for_the_rest_of_a_command(delay, reply):
    unit = IsuUnit(motion=lambda time: (90, 0))
    assert unit.hear(bytes.fromhex("03 04 58 5E"), 1) is None
    assert unit.hear(bytes.fromhex(READ_ANGLE), 1 + delay).data == bytes.fromhex(reply)


@pytest.mark.parametrize("call", [lambda m: m.write_eeprom(0x48, [0]), lambda m: m.write_ram(0x58, b"\0")])
def test_bare_writes_are_locked(call):
    with serial_script() as link, pytest.raises(InvalidValueError, match="locked"):
        call(Isu(link))


def test_a_value_lies_in_the_low_two_bits_of_eight_words():
    image = layout.NULL_POSITION.put([0xFFFC] * 256, 0b11_10_01_00_00_01_10_11)
    assert [word - 0xFFFC for word in image[0xD0:0xD8]] == [0, 1, 2, 3, 3, 2, 1, 0]
    assert (layout.ADDRESS.masks, layout.AUTO_SHUTOFF.masks) == ({0x48: 3, 0x49: 3}, {0x53: 1})


def test_the_checksum_moves_by_the_difference_even_when_it_is_wrong():
    old = layout.CHECKSUM.put([0x1234] * 256, 0xFFFF)
    assert layout.CHECKSUM.get(layout.changed(old, layout.ADDRESS, 0b1011)) == (0xFFFF + 2 + 3) & 0xFFFF


def test_the_pwm_example():
    assert duty_to_degrees(36.6) == pytest.approx(89.56, abs=0.005)


@given(st.data())
def test_any_split_of_the_ascii_examples(data):
    stream = b"4.50\r\n+124.50\r\n+ 32.70\r\n+  9.38\r\n+1\xff4.50\r\n-  4.31\r\n+190.00\r\n+ 1 .00\r\n-179.99\r\n"
    parser = AsciiParser()
    assert [a for piece in pieces(stream, data.draw) for a in parser.feed(piece)] == [124.5, 32.7, 9.38, -4.31, -179.99]
    assert parser.dropped == 4


@given(st.lists(st.binary() | st.text("+- .019\r\n").map(str.encode)))
def test_any_bytes_give_ascii_angles_in_range_and_bounded_memory(chunks):
    parser = AsciiParser()
    assert all(abs(angle) <= 180 for chunk in chunks for angle in parser.feed(chunk))
    assert len(parser._rest) <= 9


@given(st.binary(min_size=2, max_size=2), strays, strays, st.data())
def test_any_split_among_stray_bytes_gives_the_reply(angle, before, after, data):
    stream = before + protocol.message(3, 2, b"\x58" + angle, reply=True) + after
    assert first_found(find_angle, pieces(stream, data.draw)) == b"\x58" + angle


def test_data_that_looks_like_an_error_reply_is_data():
    reply = bytes.fromhex("06 09 48 01 FF FF 00 50")
    find = functools.partial(protocol.find_reply, bytes.fromhex("03 08 48 02 52"), 5)
    assert first_found(find, [bytes([byte]) for byte in reply]) == reply[2:-1]


@given(st.binary(min_size=2, max_size=2))
def test_no_single_bit_error_passes(angle):
    for damaged in single_bit_errors(protocol.message(0, 2, b"\x58" + angle, reply=True)):
        with contextlib.suppress(InclinometerError):
            assert find_angle(damaged) is None


@given(st.binary(), st.sampled_from([b"\x04\x05\x58", b"\x02\xf1", b""]), st.binary())
def test_any_bytes_give_a_checked_reply_or_a_typed_error(before, head, after):
    with contextlib.suppress(InclinometerError):
        if found := find_angle(received := before + head + after):
            assert sum(received[found[0] + 1 : found[0] + 5]) % 256 == received[found[0] + 5]
