"""The manual's literal bytes."""

import pytest

from inclinometer_drivers import Identity, InvalidValueError, RefusedError
from inclinometer_drivers.families.mi import (
    BROADCAST,
    IllegalFunctionError,
    IllegalRegisterError,
    Mi,
    ModbusError,
)
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.links.modbus import rtu
from test.support.scripts import serial_script

ANGLE = ("7F 03 00 00 00 02 CE 15", "7F 03 04 8C A1 00 00 1F 46")
DAMPING = ("7f 06 00 04 07 d0 c1 b9",) * 2
ZERO = [("7f 06 00 00 00 00 83 d4",) * 2, ("7f 06 00 01 00 00 d2 14",) * 2]
PARITY = ("7f 6e 04 93 02 81 d2", "7f 6e 04 93 00 00 13")
ADDRESS = ("7f 6e 09 91 04 00 00 00 01 0a 66 ce", "7f 6e 04 91 00 01 73")


def framed(*bodies):
    """For frames whose figure is lost from the manual. The literal ones prove the CRC."""
    return tuple(rtu.frame(bytes.fromhex(body)).hex() for body in bodies)


INFO = framed("7f 6e 03 8e", "7f 6e 15 8e 00000001" + b"1.1   T7-1  ".hex() + "0000")
UNANSWERED = [(*framed("0a 03 0000 0002"), "")] * 2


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
        (lambda s: s.read_registers(1, 2), [framed("7f 03 0000 0004", "7f 03 08 0001 0002 0003 0004")], (2, 3)),
        (
            Mi.read_settings,
            [framed("7f 03 0002 0005", "7f 03 0a c854 fffd 07d0 0001 0000")],
            {"zero_offset_deg": -145.324, "damping_ms": 2000, "reversed": True, "unsigned_output": False},
        ),
        (lambda s: s.write_register(4, 2000), [ANGLE, DAMPING], None),
        (
            lambda s: s.write_offset(-145.324),
            [ANGLE, framed("7f 06 0002 c854") * 2, framed("7f 06 0003 fffd") * 2],
            None,
        ),
        (
            Mi.set_zero,
            [
                framed("7f 03 0000 0007", "7f 03 0e 8ca1 0000 0000 0000 03e8 0000 0000"),
                *ZERO,
                framed("7f 03 0000 0007", "7f 03 0e 0000 0000 735f ffff 03e8 0000 0000"),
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
            [INFO, *UNANSWERED, ADDRESS, framed("0a 03 0000 0002", "0a 03 04 0000 0000")],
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
