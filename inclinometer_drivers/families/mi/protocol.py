"""The MI's Modbus RTU frames: functions 3, 6 and the vendor's 110."""

import enum
import functools
import struct

from ...core.errors import RefusedError
from ...core.readings import Identity
from ...core.text import device_text
from ...links.serial import Line

BROADCAST, FACTORY_ADDRESS = 0, 127
READ, WRITE, VENDOR, EXCEPTION = 0x03, 0x06, 0x6E, 0x80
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


class ModbusError(RefusedError):
    """An exception reply."""

    def __init__(self, code: int, meaning: str = "an undocumented exception") -> None:
        super().__init__(f"Modbus exception {code}, {meaning}: check that this address is an MI")
        self.code = code


class IllegalFunctionError(ModbusError):
    pass


class IllegalRegisterError(ModbusError):
    pass


def response_time(line: Line) -> float:
    """Of a read. This fits the manual's two figures: 5.7 ms at 9600 baud and 0.55 ms at 115200."""
    return 54 / line.baud + 0.00008


def silence(line: Line) -> float:
    """Between frames: 3.5 characters, which Modbus fixes at 1.75 ms above 19200 baud."""
    return max(line.seconds(3.5), 0.00175)


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    """0 for a whole, good frame."""
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def frame(body: bytes) -> bytes:
    return body + crc16(body).to_bytes(2, "little")


@functools.lru_cache(maxsize=1024)
def read_request(address: int, first: int, count: int) -> bytes:
    return frame(struct.pack(">BBHH", address, READ, first, count))


def write_request(address: int, register: int, value: int) -> bytes:
    return frame(struct.pack(">BBHH", address, WRITE, register, value))


def vendor_frame(address: int, command: int, data: bytes = b"") -> bytes:
    """A request or a reply. The length counts the command, the data and the CRC."""
    return frame(bytes([address, VENDOR, len(data) + 3, command]) + data)


def find_reply(head: bytes, size: int, received: bytes) -> tuple[int, bytes] | None:
    """Where the reply that begins with `head` starts, and the `size` bytes between that and its CRC.

    Anything may come before and after it. An exception reply is raised.
    """
    length, start = len(head) + size + 2, received.find(head[0])
    while start >= 0:
        candidate = received[start : start + length]
        if candidate.startswith(head):
            if len(candidate) < length:
                return None
            if not crc16(candidate):
                return start, candidate[len(head) : -2]
        elif len(candidate) >= 5 and candidate[1] == head[1] | EXCEPTION and not crc16(candidate[:5]):
            raise _exception(candidate[2])
        start = received.find(head[0], start + 1)
    return None


def _exception(code: int) -> ModbusError:
    if code == 1:
        return IllegalFunctionError(code, "invalid function code")
    return IllegalRegisterError(code, "invalid register address") if code == 2 else ModbusError(code)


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
