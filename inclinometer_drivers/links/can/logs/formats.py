"""Opens a log, and picks its reader by what the file holds."""

import contextlib
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from ....core.errors import InvalidValueError, UnsupportedError
from . import binary
from .blf import BLF_MARK, read_blf
from .frame import LoggedFrame
from .report import DamagedError, Report
from .text import read_text

_GZIP_MARK = b"\x1f\x8b"
_HEAD_SIZE = 16


def read_frames(path: Path, report: Report) -> Iterator[LoggedFrame]:
    """The classic data frames in order. All else is counted in `report`."""
    try:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            zipped = file.peek(_HEAD_SIZE).startswith(_GZIP_MARK)
            if zipped:
                file = stack.enter_context(gzip.GzipFile(fileobj=file))  # type: ignore[arg-type]
            yield from _read(path, file, report, zipped=zipped)
    except UnsupportedError as error:  # The readers do not know the path, so their texts start with "is".
        raise InvalidValueError(f"{path} {error}") from error
    except (DamagedError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InvalidValueError(f"{path} is damaged: {error}") from error
    except OSError as error:
        raise InvalidValueError(f"cannot read {path}: {error.strerror or error}") from error


def _read(path: Path, file: io.BufferedReader, report: Report, *, zipped: bool) -> Iterator[LoggedFrame]:
    head = file.peek(_HEAD_SIZE)[:_HEAD_SIZE]
    binary.refuse_other_formats(head)
    if head.startswith(BLF_MARK) and b"\0" in head:  # A text log may start with "LOGGER".
        return read_blf(file, report)
    if not head.startswith((binary.SQLITE_MARK, *binary.MDF_MARKS)):
        return read_text(file, head, report, can_wait=path.is_file())
    if zipped or not path.is_file():
        raise UnsupportedError("is an SQLite or MDF log, which is read only from a plain file: unpack or save it first")
    if head.startswith(binary.SQLITE_MARK):
        return binary.read_sqlite(path, report)
    return binary.read_mdf(path, report)
