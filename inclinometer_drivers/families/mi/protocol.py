"""The MI's registers, its line settings, and the vendor's function 110."""

import enum
import struct

from ...core.readings import Identity
from ...core.text import device_text
from ...links.modbus.requests import RegisterRange, Request
from ...links.serial import Line

FACTORY_ADDRESS = 127
VENDOR = 0x6E
GET_INFO, SET_BAUD, SET_ADDRESS, SET_FRAMING = 0x8E, 0x8F, 0x91, 0x93
DEVICE_TYPE = 0x04

#: By code.
BAUD_RATES = (115200, 57600, 38400, 19200, 9600)
FRAMINGS = (("none", 1), ("none", 2), ("even", 1), ("odd", 1))
#: Every setting of the line, likeliest first.
LINES = tuple(Line(baud, *FRAMINGS[code]) for code in (2, 0, 3, 1) for baud in (9600, 115200, 19200, 38400, 57600))

INFO = struct.Struct(">I6s6s2x")
#: What a write to flash adds to the response time, and how long after its reply a new line setting starts.
FLASH_TIME, SWITCH_TIME = 0.0222, 0.01


class Register(enum.IntEnum):
    ANGLE_LOW = 0
    ANGLE_HIGH = 1
    OFFSET_LOW = 2
    OFFSET_HIGH = 3
    DAMPING = 4
    DIRECTION = 5
    OUTPUT_MODE = 6
    TEMPERATURE = 7


ANGLE = RegisterRange(0, 2)
OFFSET = RegisterRange(2, 2)
SETTINGS = RegisterRange(2, 5)
ANGLE_AND_SETTINGS = RegisterRange(0, 7)
EVERYTHING = RegisterRange(0, 8)
TEMPERATURE = RegisterRange(7, 1)
PAST_THE_END = RegisterRange(8, 1)
#: Of a request and its reply: for the angle alone, and for every register.
POLL_CHARACTERS, FULL_POLL_CHARACTERS = 8 + 9, 8 + 21

#: What the one-word settings can hold.
WORD_LIMITS = {Register.DAMPING: (2, 5000), Register.DIRECTION: (0, 1), Register.OUTPUT_MODE: (0, 1)}


def whole_values(first: int, count: int) -> RegisterRange:
    """These registers, widened so as not to split a 32-bit value: reading one half latches the other."""
    end = first + count
    if first in (Register.ANGLE_HIGH, Register.OFFSET_HIGH):
        first -= 1
    if end in (Register.ANGLE_HIGH, Register.OFFSET_HIGH):
        end += 1
    return RegisterRange(first, end - first)


def response_time(line: Line) -> float:
    """Of a read. This fits the manual's two figures: 5.7 ms at 9600 baud and 0.55 ms at 115200."""
    return 54 / line.baud + 0.00008


def vendor_body(command: int, data: bytes = b"") -> bytes:
    """Of a request or a reply. The length counts the command, the data and the CRC."""
    return bytes([VENDOR, len(data) + 3, command]) + data


def vendor_command(command: int, data: bytes) -> Request:
    """A change, whose reply is a status byte."""
    return Request(vendor_body(command, data), vendor_body(command, b"\0")[:3], 1, writes=True)


INFO_REQUEST = Request(vendor_body(GET_INFO), vendor_body(GET_INFO, bytes(INFO.size))[:3], INFO.size)


def decode_degrees(data: bytes) -> float:
    """Two registers, low word first, of thousandths of a degree."""
    return int.from_bytes(data[2:4] + data[:2], "big", signed=True) / 1000


def encode_degrees(degrees: float) -> tuple[int, int]:
    """The low word and the high word."""
    value = round(degrees * 1000)
    return value & 0xFFFF, value >> 16 & 0xFFFF


def decode_temperature(data: bytes) -> float:
    return int.from_bytes(data, "big", signed=True) / 100


def decode_info(data: bytes) -> Identity:
    serial_number, firmware, product = INFO.unpack(data)
    return Identity(device_text(product) or "MI", str(serial_number), device_text(firmware))
