"""The CSV of python-can, SavvyCAN and CANedge, also after a spreadsheet has saved it."""

import abc
import base64
import csv
import re
from collections.abc import Sequence
from typing import ClassVar

from .frame import MOST_BYTES, LoggedFrame, checked_data, checked_id
from .layout import Layout, Line
from .report import ERROR_FRAME, FD_FRAME, REMOTE_FRAME, NotDataError, Report
from .row import Row

_SEPARATORS = ",;\t|"


class _Table(Layout):
    """Finds its columns by their names, in any order."""

    #: The names that the header must have, as `_column_name` gives them. The first is the time's.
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
        if len(cells) == 1:
            raise ValueError("not a row")
        cells += [""] * (len(self._columns) - len(cells))
        row = Row(dict(zip(self._columns, cells, strict=False)), line)
        if "E+" in row.text(self.needed[0]):
            self._report.remark("a spreadsheet has rounded the times: for exact ones, decode the original file")
        return self._frame(row)

    @abc.abstractmethod
    def _frame(self, row: Row) -> LoggedFrame: ...


class PythonCanCsv(_Table):
    name = "python-can CSV"
    needed = ("timestamp", "arbitrationid", "extended", "remote", "error", "dlc", "data")
    _ROW = re.compile(r'"?[-+\d][\d.,e+-]*[\s",;|]+0x[0-9a-f]+([\s",;|]+[01]){3}[\s",;|]', re.IGNORECASE)

    @classmethod
    def recognises(cls, text: str) -> bool:
        """Its rows are distinct enough to be read with no header, in the usual order."""
        return cls._is_header(text) or (bool(cls._ROW.match(text)) and _separator_of(text) in text)

    def _frame(self, row: Row) -> LoggedFrame:
        if row.flag("error"):
            raise NotDataError(ERROR_FRAME)
        if row.flag("remote"):
            raise NotDataError(REMOTE_FRAME)
        data = row.read("data", lambda cell: base64.b64decode(cell, validate=True))
        if len(data) > MOST_BYTES:
            raise NotDataError(FD_FRAME)
        can_id = checked_id(row.hexadecimal("arbitrationid"), row.flag("extended"))
        data = checked_data(data, row.integer("dlc"))
        return LoggedFrame(can_id, data, row.stamp_from_seconds("timestamp"), "", row.line.number)


class SavvyCanCsv(_Table):
    name = "SavvyCAN CSV"
    needed = ("timestamp", "id", "extended", "len", "d1")

    def _frame(self, row: Row) -> LoggedFrame:
        length = row.integer("len")
        if length > MOST_BYTES:
            raise NotDataError(FD_FRAME)
        # A spreadsheet drops the zero of 08, so one digit is a byte, unless the file ends in it.
        last = row.text(f"d{length}")
        if len(last) == 1 and not row.line.ended and row.line.text.endswith(last):
            raise ValueError("the last byte may have lost a digit")
        data = bytes(row.hexadecimal(f"d{number}") for number in range(1, length + 1))
        can_id = checked_id(row.hexadecimal("id"), row.flag("extended"))
        return LoggedFrame(can_id, data, row.stamp_from_microseconds("timestamp"), row.text("bus"), row.line.number)


class CanEdgeCsv(_Table):
    name = "CANedge CSV"
    needed = ("timestampepoch", "id", "ide", "datalength", "databytes")

    def _frame(self, row: Row) -> LoggedFrame:
        if row.flag("edl"):
            raise NotDataError(FD_FRAME)
        if row.flag("rtr"):
            raise NotDataError(REMOTE_FRAME)
        stamp = row.stamp_from_seconds("timestampepoch")
        can_id = checked_id(row.hexadecimal("id"), row.flag("ide"))
        length = row.integer("datalength")
        data = checked_data(row.packed_bytes("databytes", length), length)
        return LoggedFrame(can_id, data, stamp, row.text("buschannel"), row.line.number)


_TABLES = (PythonCanCsv, SavvyCanCsv, CanEdgeCsv)


def why_not_read(text: str) -> str:
    """What is wrong with a table that has this header, or nothing if it is no header."""
    names = _column_name(text)
    for table in _TABLES:
        if all(name in names for name in table.needed) and _separator_of(text) not in text:
            mark = re.search(r'[^\w" ]', text)
            separator = repr(mark[0]) if mark else "spaces"
            return f"is {table.name} separated by {separator}: save it with commas, semicolons or tabs"
    cells = _cells(text, _separator_of(text))
    for table in _TABLES:
        missing = set(table.needed) - set(map(_column_name, cells))
        if len(missing) == 1:
            return f"is {table.name} without the column {missing.pop()}: export it with all its columns"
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
