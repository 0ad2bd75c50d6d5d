"""Bytes worked out from the manual, for an adapter at address 2."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import BadReplyError, DeviceError, InvalidValueError, UnsupportedError
from inclinometer_drivers.families.ad5 import Ad5, Encoder, FactoryInfo, SeiBus, protocol
from inclinometer_drivers.families.ad5.simulator import Ad5Unit
from test.support.bits import single_bit_errors, strays
from test.support.scripts import serial_script

INFO = ("F2 08", "0005 0104 0000 12345678 0A 12 07D5 38")
MODE = ("F2 0B", "55 AC")
COMMANDS = [
    (Ad5.read_factory_info, [INFO], FactoryInfo(5, 0x104, 0, 0x12345678, 10, 18, 2005)),
    (lambda a: a.read_position(1), [INFO, ("12", "00 00 03 E8")], 1000),
    (lambda a: a.read_positions(), [INFO, ("52", "000003E8" + "00000000" * 3)], [1000, 0, 0, 0]),
    *(
        (lambda a, p=p: a.reset_port(p), [INFO, (byte, byte)], None)
        for p, byte in enumerate(["B2", "C2", "D2", "E2"], 1)
    ),
    (lambda a: a.set_position(1, 1000), [INFO, ("B2", "B2"), MODE, ("F2 02 000003E8", "1B")], None),
    (lambda a: a.set_position(2, 1), [INFO, ("C2", "C2"), ("F2 12 00000001", "E1")], None),
    (lambda a: a.set_position(3, -1), [INFO, ("D2", "D2"), MODE, ("F2 13 FFFFFFFF", "E1")], None),
    (lambda a: a.set_position(4, 0), [INFO, ("E2", "E2"), ("F2 14 00000000", "E6")], None),
    (Ad5.read_serial_number, [("F2 03", "12345678 F9")], 0x12345678),
    (lambda a: a.get_address(0x12345678), [("F2 06 12345678", "02 FE")], 2),
    (lambda a: a.assign_address(0x12345678, 7), [("F2 07 12345678 07", "FA")], None),
    (lambda a: a.read_resolution(4), [("F2 24", "2710 E1")], 10000),
    (lambda a: a.write_resolution(2, 0x1000), [("F2 32 1000", "D0")], None),
    (lambda a: a.read_cmr(1), [("F2 45", "B8 0F")], 0xB8),
    (lambda a: a.write_cmr(3, 0xA8), [MODE, ("F2 43 A8", "19")], None),
    (Ad5.read_mode, [MODE], 0x55),
    (lambda a: a.write_mode(0x03), [("F2 0C 03", "FD")], None),
    (lambda a: a.write_power_up_mode(0x03), [("F2 0D 03", "FC")], None),
    (Ad5.reset, [("F2 0E", "FC")], None),
    (lambda a: a.write_baud(38400) or a.bus.link.line.baud, [("F2 0F 10", "ED")], 38400),
]


@pytest.mark.parametrize(("call", "steps", "result"), COMMANDS)
@pytest.mark.parametrize("echo", [False, True])
def test_each_command(call, steps, result, echo):
    with serial_script(*((sent, sent * echo + reply) for sent, reply in steps)) as link:
        assert call(Ad5(SeiBus(link), 2)) == result


@pytest.mark.parametrize("steps", [steps for _, steps, _ in COMMANDS])
def test_the_simulator_gives_the_same_replies(steps):
    unit = Ad5Unit(2, lambda time: (36, 0), 0x12345678)
    for sent, reply in steps:
        assert [unit.hear(bytes([byte]), 1) for byte in bytes.fromhex(sent)][-1].data == bytes.fromhex(reply)


@pytest.mark.parametrize(
    ("reply", "count"), [("FF FF FF FF", -1), ("00 80 00 00", -(2**23)), ("00 7F FF FF", 2**23 - 1)]
)
def test_a_count_is_24_bits(reply, count):
    with serial_script(INFO, ("42", reply)) as link:
        assert Ad5(SeiBus(link), 2).read_position(4) == count


@pytest.mark.parametrize("reply", ["01 00 03 E8", "00 03 E8", "00 00 00 03 E8"])
def test_a_doubtful_position_is_refused_and_the_next_waits_for_a_checksum(reply):
    with serial_script(INFO, ("12", reply), MODE, ("12", "00000007")) as link:
        adapter = Ad5(SeiBus(link), 2)
        with pytest.raises(BadReplyError):
            adapter.read_position(1)
        assert adapter.read_position(1) == 7


def test_factory_info_begins_like_a_stray_byte():
    with serial_script((INFO[0], f"00 {INFO[1]} 00")) as link:
        assert Ad5(SeiBus(link), 2).read_factory_info(1).model == 5


def test_another_model_never_gets_a_position_request():
    a2 = (INFO[0], "0002 0104 0000 12345678 0A 12 07D5 3F")
    with serial_script(a2) as link, pytest.raises(DeviceError, match="model 2"):
        Ad5(SeiBus(link), 2).read_positions()


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda a: a.set_position(1, 2**23), InvalidValueError),
        (lambda a: a.write_resolution(1, 1), InvalidValueError),
        (lambda a: a.reset_port(5), InvalidValueError),
        (lambda a: a.assign_address(1, 15), InvalidValueError),
        (lambda a: a.check_serial_number(1), UnsupportedError),
    ],
)
def test_what_is_never_sent(call, error):
    with serial_script() as link, pytest.raises(error):
        call(Ad5(SeiBus(link), 2))


def test_the_angle_goes_on_across_the_wrap_but_not_by_damage():
    encoder = Encoder(Ad5(None))
    encoder.resolution = 360
    counts = [2**23 - 1, -(2**23), 2**23 - 2, 0, 2**22 + 9, -(2**22) - 9, 5]
    angles = [encoder.reading(count, 0).angles_deg[0] for count in counts]
    assert (angles[:3], angles[-1]) == ([2**23 - 1, 2**23, 2**23 - 2], 5)


def checked(data):
    return data + bytes([protocol.checksum(b"\xf2\x03" + data)])


@given(st.binary(min_size=4, max_size=4), strays, strays)
def test_stray_bytes_never_change_a_checked_reply(data, before, after):
    try:
        assert protocol.decode_checked(b"\xf2\x03", 4, before + checked(data) + after) == data
    except BadReplyError:
        assert {checked(data)[0], checked(data)[-1]} & {0x00, 0xFF}, "only these can read two ways"


@given(st.binary(min_size=4, max_size=4))
def test_no_single_bit_error_passes_a_checksum(data):
    for damaged in single_bit_errors(checked(data)):
        with pytest.raises(BadReplyError):
            protocol.decode_checked(b"\xf2\x03", 4, damaged)


@given(st.binary(max_size=20))
def test_any_bytes_give_a_reply_or_a_typed_error(received):
    with contextlib.suppress(BadReplyError):
        assert checked(protocol.decode_checked(b"\xf2\x03", 4, received)) in received
    with contextlib.suppress(BadReplyError):
        assert abs(protocol.decode_positions(received, 1)[0]) <= 2**23
        assert len(received) == 4
