"""Modbus RTU frames: an address, a body and a CRC."""

import functools

from ..serial import Line
from .errors import error_for
from .requests import EXCEPTION

#: The address and the CRC.
OVERHEAD = 3
#: An exception reply.
SHORTEST_FRAME = 5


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


def frame(data: bytes) -> bytes:
    """An address and a body, followed by their CRC."""
    return data + crc16(data).to_bytes(2, "little")


@functools.lru_cache(maxsize=1024)
def request_frame(address: int, body: bytes) -> bytes:
    return frame(bytes([address]) + body)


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
        elif _is_exception(candidate[:SHORTEST_FRAME], head[1]):
            raise error_for(candidate[2])
        start = received.find(head[0], start + 1)
    return None


def _is_exception(candidate: bytes, function: int) -> bool:
    return len(candidate) == SHORTEST_FRAME and candidate[1] == function | EXCEPTION and not crc16(candidate)
