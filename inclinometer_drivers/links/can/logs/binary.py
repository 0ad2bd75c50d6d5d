"""SQLite and MDF logs, through python-can's readers, and the names of binary files that are not read."""

import importlib.util
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ....core.errors import UnsupportedError
from .frame import MOST_BYTES, LoggedFrame, checked_data, checked_id, stamp_of
from .report import ERROR_FRAME, FD_FRAME, REMOTE_FRAME, UNREADABLE, DamagedError, Report

if TYPE_CHECKING:
    import can

SQLITE_MARK = b"SQLite format 3\0"
MDF_MARKS = (b"MDF     ", b"UnFinMF ")

_NOT_READ = {
    (b"PK\x03\x04",): "a ZIP archive or a spreadsheet's workbook: unpack it, or save the sheet as CSV",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook: save the sheet as CSV",
    (b"\xfd7zXZ", b"BZh", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"): "compressed, but not by gzip: unpack it first",
    (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x0a\x0d\x0d\x0a"): (
        "a pcap capture, which is not read: record with `candump -l`"
    ),
    (b"\x89MCAP",): "an MCAP recording, which is not read: record with `candump -l`",
}


def refuse_other_formats(head: bytes) -> None:
    for marks, description in _NOT_READ.items():
        if head.startswith(marks):
            raise UnsupportedError(f"is {description}")


def read_sqlite(path: Path, report: Report) -> Iterator[LoggedFrame]:
    import sqlite3

    import can

    report.format_name, report.unit = "python-can SQLite", "record"
    try:
        with can.SqliteReader(str(path)) as reader:
            yield from _frames(reader, report)
    except (sqlite3.OperationalError, ValueError, TypeError) as error:
        raise UnsupportedError(f"is an SQLite database that cannot be read as python-can's log: {error}") from error
    except sqlite3.DatabaseError as error:
        raise DamagedError(str(error)) from error


def read_mdf(path: Path, report: Report) -> Iterator[LoggedFrame]:
    import can

    report.format_name, report.unit = "MDF", "record"
    if not hasattr(can, "MF4Reader") or importlib.util.find_spec("asammdf") is None:
        raise UnsupportedError(
            "is an MDF (.mf4) log, which needs python-can 4.3 or newer and asammdf: "
            "run `pip install --upgrade 'python-can[mf4]'`, or convert it to ASC or CSV"
        )
    try:
        with can.MF4Reader(path) as reader:
            yield from _frames(reader, report)
    except Exception as error:  # asammdf fails in many ways, also on sound files that hold no bus log.
        raise UnsupportedError(f"is an MDF file that python-can cannot read: {error}") from error


def _frames(messages: Iterable["can.Message"], report: Report) -> Iterator[LoggedFrame]:
    for number, message in enumerate(messages, 1):
        if message.is_error_frame:
            report.skip(number, ERROR_FRAME)
        elif message.is_remote_frame:
            report.skip(number, REMOTE_FRAME)
        elif message.is_fd or len(message.data) > MOST_BYTES:
            report.skip(number, FD_FRAME)
        else:
            channel = str(message.channel) if isinstance(message.channel, int) else ""
            try:
                can_id = checked_id(message.arbitration_id, bool(message.is_extended_id))
                data = checked_data(bytes(message.data), message.dlc)
                yield LoggedFrame(can_id, data, stamp_of(message.timestamp), channel, number)
            except ValueError:
                report.skip(number, UNREADABLE)
