"""CAN IDs and frames."""

from typing import NamedTuple

from ...core.errors import InvalidValueError

#: A key is an ID as one number, with these flags above it, as in SocketCAN. It is cheap to make and to look up.
EXTENDED_FLAG, ERROR_FLAG = 1 << 31, 1 << 29
STANDARD_BITS, EXTENDED_BITS = 0x7FF, 0x1FFFFFFF


class CanId(NamedTuple):
    """An 11-bit ID and the same number as a 29-bit ID are different IDs."""

    number: int
    extended: bool = False

    def check(self, name: str = "the ID") -> "CanId":
        limit = EXTENDED_BITS if self.extended else STANDARD_BITS
        if not 0 <= self.number <= limit:
            hint = "" if self.extended else " (or use extended, 29-bit IDs)"
            raise InvalidValueError(f"{name} must be from 0x0 to 0x{limit:X}{hint}, not {self.number:#x}")
        return self

    def __str__(self) -> str:
        return f"0x{self.number:08X}" if self.extended else f"0x{self.number:03X}"


class Frame(NamedTuple):
    """A data frame. A stale one waited too long to say anything about the present."""

    id: CanId
    data: bytes
    stamp_ns: int = 0
    stale: bool = False
