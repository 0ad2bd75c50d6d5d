"""Vector's BLF: a header, then compressed containers that hold one stream of objects.

python-can's reader is not used: it loops for ever on an object of size 0, passes over containers and objects
that it does not know, and ends quietly where a file is cut.
"""

import contextlib
import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from typing import NamedTuple

from ....core.errors import UnsupportedError
from .frame import MOST_BYTES, LoggedFrame, checked_data, checked_id, stamp_of
from .report import (
    CUT_SHORT,
    ERROR_FRAME,
    EVENT,
    FD_FRAME,
    REMOTE_FRAME,
    UNREADABLE,
    DamagedError,
    NotDataError,
    Report,
)

BLF_MARK = b"LOGG"

#: The header's size, the file's size, the count of objects, and the start as Windows' SYSTEMTIME.
_FILE_HEADER = struct.Struct("<4xL8xQ8xL4x8H")
_OBJECT_MARK = b"LOBJ"
#: The header's size and version, the object's size, and its type.
_OBJECT_HEADER = struct.Struct("<4xHHLL")
#: The unit and the count of an object's time. Both versions of the header have them here.
_OBJECT_TIME = struct.Struct("<16xL4xQ")
_CONTAINER_HEADER = struct.Struct("<16xH14x")
#: Each gives the channel, the flags, the length code, the ID and the data, and the second its FD flags too.
_MESSAGE = struct.Struct("<HBBL8s")
_FD_MESSAGE = struct.Struct("<HBBL5xB6x8s")
#: The channel, the length code, the ID and the flags. The data follows.
_FD_MESSAGE_64 = struct.Struct("<BB2xL4xL24x")

_MESSAGE_TYPES, _FD_MESSAGE_TYPE, _FD_MESSAGE_64_TYPE = (1, 86), 100, 101
_CONTAINER_TYPE = 10
_ERROR_TYPES = (2, 73, 104)
#: Comments, markers and the index that Vector's tools append.
_NOTE_TYPES = (65, 92, 96, 115)
_UNCOMPRESSED, _ZLIB = 0, 2
_SECONDS_PER_TICK = {1: 1e-5, 2: 1e-9}
_EXTENDED_FLAG = 1 << 31

_MOST_PADDING = 4
_READ_SIZE = 1 << 17
#: A container holds 128 KiB, or a few MiB at most. A damaged size must not take all memory.
_LARGEST_OBJECT = 1 << 25


class _Object(NamedTuple):
    type: int
    #: With its header.
    content: bytes
    #: False if the input ends within it.
    whole: bool


def read_blf(file: io.BufferedReader, report: Report) -> Iterator[LoggedFrame]:
    report.format_name, report.unit = "Vector BLF", "record"
    header = file.read(_FILE_HEADER.size)
    if len(header) < _FILE_HEADER.size:
        raise DamagedError("it ends within its header")
    header_size, stated_size, stated_count, *start_fields = _FILE_HEADER.unpack(header)
    if not _FILE_HEADER.size <= header_size <= _READ_SIZE:
        raise DamagedError(f"its header claims to have {header_size} bytes")
    start = _start_time(start_fields)
    size = len(header) + len(file.read(header_size - len(header)))

    def pieces_of_file() -> Iterator[bytes]:
        nonlocal size
        with contextlib.suppress(EOFError):  # From gzip. The sizes then show the cut.
            while piece := file.read1(_READ_SIZE):
                size += len(piece)
                yield piece

    number = 0
    for number, record in enumerate(_objects(map(_unpacked, _objects(pieces_of_file()))), 1):
        if record.type in _NOTE_TYPES:
            continue
        try:
            yield _frame(record, start, number)
        except NotDataError as reason:
            report.skip(number, str(reason))
        except (ValueError, struct.error):
            report.skip(number, UNREADABLE)
    if size < stated_size:
        report.remark(f"the file is cut short: it has {size} of its {stated_size} bytes")
    elif number and not stated_count:
        report.remark("the logger did not close the file, so it may be cut short")
    elif number < stated_count:
        report.remark(f"the file has only {number} of the {stated_count} records that its header counts")


def _start_time(fields: list[int]) -> float:
    """The file names no time zone. A logger that has no clock leaves the date empty."""
    year, month, _weekday, day, hour, minute, second, millisecond = fields
    try:
        return datetime(year, month, day, hour, minute, second, 1000 * millisecond, timezone.utc).timestamp()
    except ValueError:
        return 0.0


def _objects(pieces: Iterable[bytes]) -> Iterator[_Object]:
    """An object can start in one piece and end in another."""
    waiting = bytearray()
    for piece in pieces:
        waiting += piece
        while len(waiting) >= _MOST_PADDING + _OBJECT_HEADER.size:
            padding = waiting.find(_OBJECT_MARK, 0, _MOST_PADDING + len(_OBJECT_MARK))
            if padding < 0:
                raise DamagedError("an object does not start where it should")
            del waiting[:padding]
            _, _, size, object_type = _OBJECT_HEADER.unpack_from(waiting)
            if not _OBJECT_HEADER.size <= size <= _LARGEST_OBJECT:
                raise DamagedError(f"an object claims to have {size} bytes")
            if len(waiting) < size:
                break
            yield _Object(object_type, bytes(waiting[:size]), whole=True)
            del waiting[:size]
    if len(waiting) >= _OBJECT_HEADER.size and waiting.startswith(_OBJECT_MARK):
        yield _Object(_OBJECT_HEADER.unpack_from(waiting)[-1], bytes(waiting), whole=False)


def _unpacked(outer: _Object) -> bytes:
    """What a container holds, or as much as is left of it. An object that is in no container stands for itself."""
    if outer.type != _CONTAINER_TYPE:
        return outer.content
    if len(outer.content) < _CONTAINER_HEADER.size:
        return b""
    (method,) = _CONTAINER_HEADER.unpack_from(outer.content)
    packed = outer.content[_CONTAINER_HEADER.size :]
    if method == _UNCOMPRESSED:
        return packed
    if method != _ZLIB:
        raise UnsupportedError(f"is a Vector BLF log with the unknown compression {method}: convert it to ASC")
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(packed, _LARGEST_OBJECT)
    if outer.whole and not unpacker.eof:
        raise DamagedError("a container does not end where it should")
    return content


def _frame(record: _Object, start: float, number: int) -> LoggedFrame:
    """Raises NotDataError for other records, and ValueError or struct.error for nonsense."""
    if not record.whole:
        raise NotDataError(CUT_SHORT)
    if record.type in _ERROR_TYPES:
        raise NotDataError(ERROR_FRAME)
    header_size = _OBJECT_HEADER.unpack_from(record.content)[0]
    body = record.content[header_size:]
    if record.type in _MESSAGE_TYPES:
        channel, flags, length_code, raw_id, data = _MESSAGE.unpack_from(body)
        is_remote, is_fd = flags & 0x80, False
    elif record.type == _FD_MESSAGE_TYPE:
        channel, flags, length_code, raw_id, fd_flags, data = _FD_MESSAGE.unpack_from(body)
        is_remote, is_fd = flags & 0x80, fd_flags & 0x01
    elif record.type == _FD_MESSAGE_64_TYPE:
        channel, length_code, raw_id, flags = _FD_MESSAGE_64.unpack_from(body)
        data = body[_FD_MESSAGE_64.size :]
        is_remote, is_fd = flags & 0x10, flags & 0x1000
    else:
        raise NotDataError(EVENT)
    if is_remote:
        raise NotDataError(REMOTE_FRAME)
    if is_fd:
        raise NotDataError(FD_FRAME)
    unit, ticks = _OBJECT_TIME.unpack_from(record.content)
    if unit not in _SECONDS_PER_TICK:
        raise ValueError("an unknown unit of time")
    can_id = checked_id(raw_id & ~_EXTENDED_FLAG, bool(raw_id & _EXTENDED_FLAG))
    data = checked_data(data[: min(length_code, MOST_BYTES)], length_code)
    return LoggedFrame(can_id, data, stamp_of(start + ticks * _SECONDS_PER_TICK[unit]), str(channel), number)
