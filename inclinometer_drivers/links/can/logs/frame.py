"""A frame as a log holds it, and the checks that all formats share."""

from typing import NamedTuple

from ..link import CanId

#: The stamp of a frame that was logged without a time. Zero and negative times are real ones.
NO_TIME = -(1 << 63)
#: The most data bytes in a classic CAN frame. A length code from 9 to 15 also means this many.
MOST_BYTES = 8
_LATEST_SECOND = 9e9


class LoggedFrame(NamedTuple):
    """A classic CAN data frame."""

    id: CanId
    data: bytes
    stamp_ns: int
    #: As the log names it, or empty. One ID on two channels is two sensors.
    channel: str
    #: Counted from 1. In a binary log it is the number of the record.
    line: int
    #: The log ends in this frame and states no length, so the length of `data` proves nothing.
    maybe_cut: bool = False


def checked_id(number: int, extended: bool) -> CanId:
    """Raises ValueError for a number that does not fit."""
    return CanId(number, extended).check()


def checked_data(data: bytes, length_code: int) -> bytes:
    """Raises ValueError unless the data is as long as the log says."""
    if length_code > 15 or len(data) != min(length_code, MOST_BYTES):
        raise ValueError(f"{len(data)} bytes for the length code {length_code}")
    return data


def stamp_of(seconds: float) -> int:
    """Nanoseconds, rounded to the microsecond, which is all that a float holds of a date."""
    if not abs(seconds) < _LATEST_SECOND:
        raise ValueError(f"{seconds} is no time")
    return round(seconds * 1e6) * 1000
