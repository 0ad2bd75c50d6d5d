"""SEI commands as the AD5 has them. Ports are numbered 1 to 4."""

import enum
import functools
import operator
import struct
from typing import NamedTuple

from ...core.errors import BadReplyError

EVERY_ADAPTER = 0xF
MODEL = 5
PORTS = (1, 2, 3, 4)
WAKE_BAUD = 9600
BAUD_CODES = {115200: 0x00, 57600: 0x01, 38400: 0x10, 19200: 0x11, 9600: 0x12, 4800: 0x13, 2400: 0x14, 1200: 0x15}
QUADRATURE_CMR = {1: 0xA8, 2: 0xB0, 4: 0xB8}
COUNT_SPAN = 1 << 24
#: In seconds: how long an adapter is deaf after a reset, and the shortest break that resets it.
RESET_TIME, BREAK_TIME = 0.035, 1.0

#: The high nibbles of a request byte. Those for a port are that of port 1, counted on.
GET_POSITION, GET_ALL_POSITIONS, RESET_PORT, MULTIPLE_BYTES = 0x1, 0x5, 0xB, 0xF
SET_POSITION_CODES = (0x02, 0x12, 0x13, 0x14)


class Command(enum.IntEnum):
    """The second byte of a multiple-byte command. Those for a port are that of port 1, counted on."""

    READ_SERIAL = 0x03
    CHECK_SERIAL = 0x04
    FAIL_SERIAL = 0x05
    GET_ADDRESS = 0x06
    ASSIGN_ADDRESS = 0x07
    READ_FACTORY_INFO = 0x08
    READ_MODE = 0x0B
    CHANGE_MODE = 0x0C
    CHANGE_POWER_UP_MODE = 0x0D
    RESET = 0x0E
    CHANGE_BAUD = 0x0F
    READ_RESOLUTION = 0x21
    CHANGE_RESOLUTION = 0x31
    CHANGE_CMR = 0x41
    READ_CMR = 0x45


class FactoryInfo(NamedTuple):
    model: int
    version: int
    configuration: int
    serial_number: int
    month: int
    day: int
    year: int


FACTORY_INFO = struct.Struct(">HHHIBBH")


def request(kind: int, address: int, *rest: int) -> bytes:
    return bytes([kind << 4 | address, *rest])


def checksum(data: bytes) -> int:
    return functools.reduce(operator.xor, data, 0)


def with_checksum(request: bytes, data: bytes) -> bytes:
    return data + bytes([checksum(request + data)])


def decode_checked(request: bytes, size: int, received: bytes) -> bytes:
    """The `size` data bytes of a reply with a checksum, among stray 00 or FF bytes.

    An XOR does not notice every shift by such a byte, so a reply that reads two ways is refused.
    """
    readings = {
        received[start : start + size]
        for start in range(len(received) - size)
        if not (received[:start] + received[start + size + 1 :]).strip(b"\x00\xff")
        and not checksum(request + received[start : start + size + 1])
    }
    if len(readings) > 1 and size == FACTORY_INFO.size:
        readings = {data for data in readings if data.startswith(MODEL.to_bytes(2, "big"))}
    if len(readings) != 1:
        raise BadReplyError("a reply that fails its checksum")
    return readings.pop()


def decode_positions(received: bytes, ports: int) -> list[int]:
    """There is no checksum: the length and the top bytes are all that can be checked."""
    if len(received) != 4 * ports:
        raise BadReplyError(f"a position reply of {len(received)} bytes, not {4 * ports}")
    if received[::4].strip(b"\x00\xff"):
        raise BadReplyError("a position whose top byte is neither 00 nor FF")
    return [int.from_bytes(received[at + 1 : at + 4], "big", signed=True) for at in range(0, 4 * ports, 4)]


def active_bit(port: int) -> int:
    return 1 << 2 * (port - 1)


def indexed_bit(port: int) -> int:
    return 2 << 2 * (port - 1)


def decode_quadrature(cmr: int) -> int | None:
    """None for every other mode of the counter, such as BCD, a range limit or modulo-N."""
    return next((quadrature for quadrature, value in QUADRATURE_CMR.items() if value == cmr), None)
