"""The ISU's three outputs: binary messages, ASCII lines and a PWM duty cycle."""

import contextlib
import enum
import re

from ...core.errors import BadReplyError, DeviceError, RefusedError

#: The time from one angle to the next.
ANGLE_PERIOD = 8 / 15
ANGLE_RAM = 0x58
ANY_MODULE = 0
#: How long a module waits for the rest of a command.
COMMAND_TIMEOUT = 0.4
STEP_DEG = 360 / 65536
#: Two angles that are this close agree within the module's accuracy.
SMALL_STEP_DEG = 0.1

_INVALID_FUNCTION, _INVALID_CHECKSUM, _HARD_ERROR = b"\x01\xff\xff", b"\x01\xfd\xfd", b"\x02\xf1"
_ASCII_LINE = re.compile(rb"([+-])( *\d*\.\d\d)\r")
_ASCII_LENGTH = 8


class Function(enum.IntEnum):
    GO_SOFT = 0
    RESET = 1
    READ_RAM = 2
    WRITE_RAM = 3
    READ_EEPROM = 4
    WRITE_EEPROM = 5
    RESET_NULL = 6


_WRITING_HEADERS = {function << 1 for function in (Function.WRITE_RAM, Function.WRITE_EEPROM, Function.RESET_NULL)}


class HardStateError(DeviceError):
    """The module is in its hard error state, where it measures nothing and refuses every command but one."""


class RejectedError(RefusedError, BadReplyError):
    """The module did not know the function code. Every ISU knows all that we send, so the line has damaged it."""


def message(address: int, function: int, data: bytes = b"", *, reply: bool = False) -> bytes:
    body = bytes([address << 4 | function << 1 | reply]) + data
    return bytes([len(body)]) + body + bytes([sum(body) & 0xFF])


def hides_a_write(data: bytes) -> bool:
    """Whether these bytes contain a command that writes. A module that missed a message's start would obey it."""
    for start, length in enumerate(data):
        candidate = data[start : start + length + 2]
        whole = length > 0 and len(candidate) == length + 2 and sum(candidate[1:-1]) & 0xFF == candidate[-1]
        if whole and candidate[1] & 0xF in _WRITING_HEADERS:
            return True
    return False


def find_reply(request: bytes, size: int, received: bytes) -> tuple[int, bytes] | None:
    """Where the reply to `request` starts, and the `size` bytes after its address byte.

    A reply repeats the request's memory address, if that has one. Error replies are raised.
    """
    mask = 0xFF if request[1] >> 4 else 0x0F  # Any module answers address 0, with 0 or with its own.
    for start in range(len(received) - 2):
        # Errors first: "invalid checksum" has the bytes of a reply to Reset Null from address 15.
        _raise_error_reply(received[start : start + 4])
        candidate = received[start : start + size + 3]
        repeats = not size or candidate[2] == request[2]
        if candidate[0] == size + 1 and candidate[1] & mask == request[1] | 1 and repeats:
            if len(candidate) < size + 3:
                return None  # Its data could look like an error reply.
            if sum(candidate[1:-1]) & 0xFF == candidate[-1]:
                return start, candidate[2:-1]
    return None


def find_replies(request: bytes, size: int, received: bytes) -> list[bytes]:
    """As `find_reply`, but every distinct reply, in order. Error replies are passed over."""
    replies = []
    for start in range(len(received) - size - 2):
        with contextlib.suppress(BadReplyError, HardStateError):
            if found := find_reply(request, size, received[start : start + size + 3]):
                replies.append(found[1])
    return list(dict.fromkeys(replies))


def has_hard_error(received: bytes) -> bool:
    return any(_is_hard_error(received[start : start + 4]) for start in range(len(received)))


def _is_hard_error(candidate: bytes) -> bool:
    return candidate.startswith(_HARD_ERROR) and len(candidate) == 4 and sum(candidate[1:3]) & 0xFF == candidate[3]


def _raise_error_reply(candidate: bytes) -> None:
    if candidate.startswith(_INVALID_FUNCTION):
        raise RejectedError("the module replied 'invalid function code'")
    if candidate.startswith(_INVALID_CHECKSUM):
        raise BadReplyError("the module replied 'invalid checksum'")
    if _is_hard_error(candidate):
        raise HardStateError("hard error state: call recover if a change was interrupted, else reset or replace it")


def decode_degrees(word: int) -> float:
    return word * STEP_DEG


def encode_degrees(degrees: float) -> int:
    return round(degrees / STEP_DEG) % 0x10000


def duty_to_degrees(percent: float) -> float:
    """The angle of a PWM duty cycle. One outside 0 to 360 degrees means a bad signal."""
    return 6.749 * percent - 157.45


class AsciiParser:
    """Angles from lines such as `-  4.31`. A line that is torn or noisy is dropped and counted."""

    def __init__(self) -> None:
        self.dropped = 0
        self._rest = b""

    def tear(self) -> None:
        """Drop the start of a line whose end did not come."""
        self.dropped += bool(self._rest)
        self._rest = b""

    def feed(self, data: bytes) -> list[float]:
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[: _ASCII_LENGTH + 1]  # Enough to know that it is too long.
        angles = []
        for line in lines:
            match = _ASCII_LINE.fullmatch(line) if len(line) == _ASCII_LENGTH else None
            if match and (size := float(match[2])) <= 180:
                angles.append(-size if match[1] == b"-" else size)
            else:
                self.dropped += 1
        return angles
