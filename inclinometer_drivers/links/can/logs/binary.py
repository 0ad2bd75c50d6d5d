"""Binary logs, through python-can's readers, and the names of binary files that are not read."""

import importlib.util
import io
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ....core.errors import UnsupportedError
from .frame import MOST_BYTES, LoggedFrame, checked_data, checked_id, stamp_of
from .report import ERROR_FRAME, FD_FRAME, REMOTE_FRAME, UNREADABLE, Report

if TYPE_CHECKING:
    import can

BLF_MARK = b"LOGG"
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


class DamagedError(Exception):
    """A reader gave up on a file that has its format's mark."""


def refuse_other_formats(head: bytes) -> None:
    for marks, description in _NOT_READ.items():
        if head.startswith(marks):
            raise UnsupportedError(f"is {description}")


def read_blf(file: IO[bytes], report: Report) -> Iterator[LoggedFrame]:
    """python-can ends quietly where a file is cut, so the size in the header is checked here."""
    import can

    report.format_name, report.unit = "Vector BLF", "record"
    counted, reader = _CountedFile(file), None
    try:
        reader = can.BLFReader(counted)  # type: ignore[arg-type]
        # python-can counts channels from 0, and Vector's tools from 1.
        messages = yield from _frames(reader, report, channel_offset=1)
    except Exception as error:  # The reader fails in many ways.
        if not counted.at_end:
            raise DamagedError(str(error) or "an object does not start where it should") from error
        report.remark(f"the file is cut short after {counted.size} bytes")
        return
    if counted.size < reader.file_size:
        report.remark(f"the file is cut short: it has {counted.size} of its {reader.file_size} bytes")
    elif messages and not reader.object_count:
        report.remark("the logger did not close the file, so it may be cut short")
    elif messages < reader.object_count:
        report.remark(f"skipped {reader.object_count - messages} objects that are not CAN frames")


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


def _frames(
    messages: Iterable["can.Message"], report: Report, channel_offset: int = 0
) -> Generator[LoggedFrame, None, int]:
    """Returns how many messages there were."""
    number = 0
    for number, message in enumerate(messages, 1):
        if message.is_error_frame:
            report.skip(number, ERROR_FRAME)
        elif message.is_remote_frame:
            report.skip(number, REMOTE_FRAME)
        elif message.is_fd or len(message.data) > MOST_BYTES:
            report.skip(number, FD_FRAME)
        else:
            channel = str(message.channel + channel_offset) if isinstance(message.channel, int) else ""
            try:
                can_id = checked_id(message.arbitration_id, bool(message.is_extended_id))
                data = checked_data(bytes(message.data), message.dlc)
                yield LoggedFrame(can_id, data, stamp_of(message.timestamp), channel, number)
            except ValueError:
                report.skip(number, UNREADABLE)
    return number


class _CountedFile(io.BufferedIOBase):
    """Knows how much was read, which a pipe cannot tell."""

    #: A BLF container holds 128 KiB, or a few MiB at most. A damaged size must not take all memory.
    _LARGEST_READ = 1 << 26

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.size = 0
        self.at_end = False

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or not 0 <= size <= self._LARGEST_READ:
            raise ValueError(f"an object claims to have {size} bytes")
        try:
            data = self._file.read(size)
        except EOFError:  # From gzip.
            data = b""
        self.size += len(data)
        self.at_end = self.at_end or len(data) < size
        return data
