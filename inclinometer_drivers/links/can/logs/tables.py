"""The CSV of python-can, SavvyCAN and CANedge, also after a spreadsheet has saved it."""

import abc
import base64
import csv
import re
from collections.abc import Sequence
from typing import ClassVar

from .frame import MOST_BYTES, LoggedFrame, checked_data, checked_id, stamp_of
from .layout import Layout, Line, parse_decimal
from .report import ERROR_FRAME, FD_FRAME, REMOTE_FRAME, NotDataError, Report

_SEPARATORS = ",;\t|"
#: A spreadsheet translates true and false.
_TRUE = ("1", "true", "wahr", "vrai", "vero", "verdadero", "waar")
_FALSE = ("0", "false", "falsch", "faux", "falso", "onwaar")
_SPREADSHEET_NUMBER = re.compile(r"\d+|\d[.,]?\d*E\+\d+", re.IGNORECASE)
_MADE_A_NUMBER = "a spreadsheet turned its hexadecimal digits into a number, so decode the original file"

Row = dict[str, str]


class _Table(Layout):
    """Finds its columns by their names, in any order."""

    #: The names that the header must have, as `_column_name` gives them.
    needed: ClassVar[tuple[str, ...]]

    def __init__(self, report: Report, preview: Sequence[Line]) -> None:
        super().__init__(report, preview)
        self._separator = ""
        self._columns = list(self.needed)

    @classmethod
    def recognises(cls, text: str) -> bool:
        return cls._is_header(text)

    @classmethod
    def _is_header(cls, text: str) -> bool:
        if "time" not in text.lower():  # Every header has it, and this test is quick.
            return False
        return set(cls.needed) <= set(map(_column_name, _cells(text, _separator_of(text))))

    def parse(self, line: Line) -> LoggedFrame | None:
        if self._is_header(line.text):
            self._separator = _separator_of(line.text)
            self._columns = [_column_name(cell) for cell in _cells(line.text, self._separator)]
            return None
        self._separator = self._separator or _separator_of(line.text)
        cells = _cells(line.text, self._separator)
        cells += [""] * (len(self._columns) - len(cells))
        return self._frame(dict(zip(self._columns, cells, strict=False)), line)

    @abc.abstractmethod
    def _frame(self, row: Row, line: Line) -> LoggedFrame: ...

    def _time(self, cell: str) -> float:
        if "E+" in cell:
            self._report.remark("a spreadsheet has rounded the times: for exact ones, decode the original file")
        return parse_decimal(cell)


class PythonCanCsv(_Table):
    name = "python-can CSV"
    needed = ("timestamp", "arbitrationid", "extended", "remote", "error", "dlc", "data")
    _ROW = re.compile(r'"?[-+\d][\d.,e+-]*[\s",;|]+0x[0-9a-f]+([\s",;|]+[01]){3}[\s",;|]', re.IGNORECASE)

    @classmethod
    def recognises(cls, text: str) -> bool:
        """Its rows are distinct enough to be read with no header, in the usual order."""
        return cls._is_header(text) or (bool(cls._ROW.match(text)) and _separator_of(text) in text)

    def _frame(self, row: Row, line: Line) -> LoggedFrame:
        if _truth(row["error"]):
            raise NotDataError(ERROR_FRAME)
        if _truth(row["remote"]):
            raise NotDataError(REMOTE_FRAME)
        data = base64.b64decode(row["data"], validate=True)
        if len(data) > MOST_BYTES:
            raise NotDataError(FD_FRAME)
        can_id = checked_id(int(row["arbitrationid"], 16), _truth(row["extended"]))
        stamp = stamp_of(self._time(row["timestamp"]))
        return LoggedFrame(can_id, checked_data(data, int(row["dlc"])), stamp, "", line.number)


class SavvyCanCsv(_Table):
    name = "SavvyCAN CSV"
    needed = ("timestamp", "id", "extended", "len", "d1")

    def _frame(self, row: Row, line: Line) -> LoggedFrame:
        length = int(row["len"])
        if length > MOST_BYTES:
            raise NotDataError(FD_FRAME)
        # A spreadsheet drops the zero of 08, so one digit is a byte, unless the file ends in it.
        cells = [row.get(f"d{number}", "") for number in range(1, length + 1)]
        if cells and len(cells[-1]) == 1 and not line.ended and line.text.endswith(cells[-1]):
            raise ValueError("the last byte may have lost a digit")
        data = bytes(int(cell, 16) for cell in cells)
        can_id = checked_id(_hexadecimal_id(row["id"]), _truth(row["extended"]))
        stamp = stamp_of(self._time(row["timestamp"]) / 1e6)
        return LoggedFrame(can_id, data, stamp, row.get("bus", ""), line.number)


class CanEdgeCsv(_Table):
    name = "CANedge CSV"
    needed = ("timestampepoch", "id", "ide", "datalength", "databytes")

    def _frame(self, row: Row, line: Line) -> LoggedFrame:
        if _truth(row.get("edl", "0")):
            raise NotDataError(FD_FRAME)
        if _truth(row.get("rtr", "0")):
            raise NotDataError(REMOTE_FRAME)
        digits, length = row["databytes"], int(row["datalength"])
        # Zeros cannot be put back in front: 00001E02 comes out as 100.
        if line.ended and _SPREADSHEET_NUMBER.fullmatch(digits) and (len(digits) != 2 * length or "+" in digits):
            raise NotDataError(_MADE_A_NUMBER)
        can_id = checked_id(_hexadecimal_id(row["id"]), _truth(row["ide"]))
        data = checked_data(bytes.fromhex(digits), length)
        stamp = stamp_of(self._time(row["timestampepoch"]))
        return LoggedFrame(can_id, data, stamp, row.get("buschannel", ""), line.number)


def why_not_read(text: str) -> str:
    """What is wrong with a table that has this header, or nothing if it is no header."""
    names = _column_name(text)
    for table in (PythonCanCsv, SavvyCanCsv, CanEdgeCsv):
        if all(name in names for name in table.needed) and _separator_of(text) not in text:
            mark = re.search(r'[^\w" ]', text)
            separator = repr(mark[0]) if mark else "spaces"
            return f"is {table.name} separated by {separator}: save it with commas, semicolons or tabs"
    cells = _cells(text, _separator_of(text))
    if sum(cell[:1].isalpha() for cell in cells) >= 3:
        return (
            f"is a table with the columns {', '.join(cells)[:200]}: "
            "only the CSV layouts of python-can, SavvyCAN and CANedge are read"
        )
    return ""


def _separator_of(text: str) -> str:
    return max(_SEPARATORS, key=text.count)


def _cells(text: str, separator: str) -> list[str]:
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)]
    # Before Python 3.11, the csv module refuses a NUL.
    cells = next(csv.reader([text.replace("\0", "?")], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _column_name(cell: str) -> str:
    return re.sub(r"[\s_-]", "", cell).lower()


def _truth(cell: str) -> bool:
    if cell.lower() not in _TRUE + _FALSE:
        raise ValueError(f"{cell} is neither true nor false")
    return cell.lower() in _TRUE


def _hexadecimal_id(cell: str) -> int:
    if "E+" in cell.upper():
        raise NotDataError(_MADE_A_NUMBER)
    return int(cell, 16)
