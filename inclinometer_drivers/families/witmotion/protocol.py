"""WitMotion's frames, registers and commands, with no I/O. Its axes and signs are REP 103's."""

import enum
import struct

from ...core.errors import InvalidValueError

HEADER, FRAME_LENGTH = 0x55, 11
#: The types of frame. They are plain numbers, since every frame is tested and enums are slow.
FIRST_TYPE, ACCELERATION, RATES, ANGLES, REGISTERS = 0x50, 0x51, 0x52, 0x53, 0x5F
WORDS = struct.Struct("<4h")
#: What one count stands for.
G, DEG_S, DEG = 16 / 32768, 2000 / 32768, 180 / 32768

#: Values by their codes.
RATES_HZ = {1: 0.2, 2: 0.5, 3: 1.0, 4: 2.0, 5: 5.0, 6: 10.0, 7: 20.0, 8: 50.0, 9: 100.0, 10: 125.0, 11: 200.0}
BAUD_RATES = {1: 4800, 2: 9600, 3: 19200, 4: 38400, 5: 57600, 6: 115200, 7: 230400, 8: 460800, 9: 921600}
BANDWIDTHS_HZ = {0: 256, 1: 188, 2: 98, 3: 42, 4: 20, 5: 10, 6: 5}
#: In the content, bit n turns on the frames of type 0x50 + n.
ANGLES_BIT, ALL_CONTENT = 1 << ANGLES - FIRST_TYPE, 0x7FF


class Register(enum.IntEnum):
    """Register 1, which recalibrates the unit, is left out on purpose."""

    SAVE = 0x00
    CONTENT = 0x02
    RATE = 0x03
    BAUD = 0x04
    BANDWIDTH = 0x1F
    ORIENTATION = 0x23
    READ = 0x27
    KEY = 0x69
    ZERO_REFERENCE = 0x79
    SERIAL_NUMBER = 0x7F


def command(register: Register, value: int) -> bytes:
    return struct.pack("<BBBH", 0xFF, 0xAA, register, value)


#: Any other value for SAVE restarts the unit, or restores the factory's settings.
UNLOCK, SAVE = command(Register.KEY, 0xB588), command(Register.SAVE, 0)


def code_of(value: float, table: dict[int, float] | dict[int, int]) -> int:
    return next(code for code, each in table.items() if each == value)


def serial_number_in(words: tuple[int, ...]) -> str:
    """Empty unless the six words hold text."""
    text = struct.pack(f"<{len(words)}h", *words)[:12].rstrip(b"\0 ").decode("latin-1")
    return text if text.isascii() and text.isprintable() else ""


def needed_baud(content: int, rate_hz: float) -> float:
    return (content & ALL_CONTENT).bit_count() * FRAME_LENGTH * 10 * rate_hz


def refuse_overload(content: int, rate_hz: float, baud: int) -> None:
    if (needed := needed_baud(content, rate_hz)) > baud:
        raise InvalidValueError(
            f"content {content:#x} at {rate_hz:g} Hz needs {needed:.0f} baud, and the line would have {baud}: "
            "raise the speed with set_baud, or lower output_rate_hz or content"
        )
