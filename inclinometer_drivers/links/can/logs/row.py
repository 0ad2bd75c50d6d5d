"""The cells of one CSV row, in the spellings that spreadsheets give them."""

import re
from collections.abc import Callable
from typing import TypeVar

from .frame import stamp_of
from .layout import DECIMAL, Line, parse_decimal
from .report import CUT_SHORT, NotDataError

_T = TypeVar("_T")

#: A spreadsheet translates these.
_TRUE = ("1", "true", "wahr", "vrai", "vero", "verdadero", "waar")
_FALSE = ("0", "false", "falsch", "faux", "falso", "onwaar")
_WHOLE_WITH_POINT = re.compile(r"(\d+)[.,]0")
_SPREADSHEET_NUMBER = re.compile(r"[\d.,\s]+(E\+\d+)?", re.IGNORECASE)
_MADE_A_NUMBER = "a spreadsheet turned its hexadecimal digits into a number, so decode the original file"
_THOUSANDS = re.compile(r"-?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?")
_GROUPED_TIME = "its time has thousands separators, so save the column without them"


class Row:
    """A cell that cannot be read raises NotDataError, which names its column."""

    def __init__(self, cells: dict[str, str], line: Line) -> None:
        self._cells = cells
        self.line = line

    def text(self, column: str) -> str:
        """Empty if the table has no such column. pandas writes 8 as 8.0 in a column that has gaps."""
        cell = self._cells.get(column, "")
        whole = _WHOLE_WITH_POINT.fullmatch(cell)
        return whole[1] if whole else cell

    def read(self, column: str, parse: Callable[[str], _T]) -> _T:
        try:
            return parse(self.text(column))
        except ValueError:
            raise NotDataError(f"bad value in the column {column}" if self.line.ended else CUT_SHORT) from None

    def flag(self, column: str) -> bool:
        """False if the table has no such column."""
        return column in self._cells and self.read(column, _parse_flag)

    def integer(self, column: str) -> int:
        return self.read(column, _parse_integer)

    def hexadecimal(self, column: str) -> int:
        if "E+" in self.text(column).upper():
            raise NotDataError(_MADE_A_NUMBER)
        return self.read(column, lambda cell: int(cell, 16))

    def packed_bytes(self, column: str, length: int) -> bytes:
        """Zeros that a spreadsheet dropped cannot be put back in front, since it also turns 00001E02 into 100."""
        cell = self.text(column)
        intact = len(cell.replace(" ", "")) == 2 * length and not re.search("[.,+]", cell)
        if self.line.ended and not intact and _SPREADSHEET_NUMBER.fullmatch(cell):
            raise NotDataError(_MADE_A_NUMBER)
        return self.read(column, bytes.fromhex)

    def stamp_from_seconds(self, column: str) -> int:
        cell = self.text(column)
        if _THOUSANDS.fullmatch(cell) and not re.fullmatch(DECIMAL, cell):
            raise NotDataError(_GROUPED_TIME)
        return self.read(column, lambda cell: stamp_of(parse_decimal(cell)))

    def stamp_from_microseconds(self, column: str) -> int:
        if _THOUSANDS.fullmatch(self.text(column)):  # 500.000 must not pass as 500.
            raise NotDataError(_GROUPED_TIME)
        return self.read(column, lambda cell: stamp_of(parse_decimal(cell) / 1e6))


def _parse_flag(cell: str) -> bool:
    word = cell.lower()
    if word in _TRUE or word in _FALSE:
        return word in _TRUE
    number = _parse_integer(cell)
    if number > 1:
        raise ValueError(f"{cell} is neither true nor false")
    return number == 1


def _parse_integer(cell: str) -> int:
    number = parse_decimal(cell)
    if not number.is_integer() or number < 0:
        raise ValueError(f"{cell} is not a count")
    return int(number)
