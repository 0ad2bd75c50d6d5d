"""What each text format provides, and the fields that several of them have.

python-can's text readers are not used: they give no line numbers, drop lines in silence, stop at a bad one,
and differ between the versions that distributions ship.
"""

import abc
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from .frame import LoggedFrame
from .report import Report

#: A regular expression for a time. A PC set to German or French writes a decimal comma.
DECIMAL = r"[-+]?\d+(?:[.,]\d+)?"


class Line(NamedTuple):
    number: int
    #: Without the white space around it.
    text: str
    #: False for a last line with no line end, which may be cut short.
    ended: bool = True


class Layout(abc.ABC):
    """Reads the lines of one log in order, from the line that it recognised."""

    name: ClassVar[str]

    def __init__(self, report: Report, preview: Sequence[Line]) -> None:
        """`preview` has the lines to come first. It is empty for a pipe, where waiting would hold rows back."""
        self._report = report

    @classmethod
    @abc.abstractmethod
    def recognises(cls, text: str) -> bool:
        """Whether this line, a header or a frame, shows that the log has this layout."""

    @abc.abstractmethod
    def parse(self, line: Line) -> LoggedFrame | None:
        """The frame, or None for a header. Raises NotDataError for other records and ValueError for nonsense."""


def parse_decimal(text: str) -> float:
    return float(text.replace(",", "."))


def parse_bytes(words: Sequence[str], base: int = 16) -> bytes:
    """A hexadecimal byte must have both its digits, or a line cut within one would pass."""
    if base != 16:
        return bytes(int(word, base) for word in words)
    data = bytes.fromhex(" ".join(words))
    if len(data) != len(words):
        raise ValueError("a byte has two digits")
    return data
