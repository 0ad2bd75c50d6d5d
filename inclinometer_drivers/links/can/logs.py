"""Frames from a CAN log, one at a time: python-can's formats, and what `candump` prints."""

import gzip
import io
import itertools
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import can

from ...core.errors import InvalidValueError
from ...core.text import detect_encoding
from .link import CanId, Frame

#: No frame needs a longer line. A longer one is skipped without being held in memory.
_LONGEST_LINE = 4096
_TEXT_READERS: dict[str, Any] = {".asc": can.ASCReader, ".csv": can.CSVReader, ".trc": can.TRCReader}
_BINARY_SUFFIXES = (".blf", ".db", ".mf4")
_HEADER_OR_FRAME = re.compile(r";|date |base |\d[\d.)]*\s+\d", re.IGNORECASE)
_CSV_ROW = re.compile(r"[\d.e+-]+,0x[0-9a-f]+,[01],[01],[01],\d+,[\w+/=]*", re.IGNORECASE)
_CANDUMP = re.compile(
    r"\s*(?:\((?P<time>[^)]{1,40})\)\s+)?\S+\s+(?:[RT]X\s+\S\s+\S\s+)?(?P<id>[0-9A-F]{8}|[0-9A-F]{3})"
    r"(?:#(?P<packed>(?:[0-9A-F]{2}){0,8})(?:\s+[RT])?\s*$|\s+\[(?P<length>[0-8])\](?P<spaced>(?:\s+[0-9A-F]{2}\b)*))",
    re.IGNORECASE,
)
_CAN_ERROR_FLAG = 1 << 29


def read_frames(path: Path) -> Iterator[Frame]:
    """The data frames, in order. A frame with no time has the stamp 0."""
    zipped = path.suffix.lower() == ".gz"
    suffix = Path(path.stem if zipped else path.name).suffix.lower()
    try:
        if suffix in _BINARY_SUFFIXES:
            path.open("rb").close()  # SQLite would make a missing file.
            with can.LogReader(path) as reader:
                yield from _data_frames(reader)
            return
        with gzip.open(path) if zipped else path.open("rb") as raw:
            lines = _lines(io.TextIOWrapper(raw, detect_encoding(raw.peek(4)[:4]), "replace"))
            if suffix == ".csv":
                lines = _csv_rows(lines)
            elif suffix in _TEXT_READERS:  # A title would make the reader miss the header.
                lines = itertools.dropwhile(lambda line: not _HEADER_OR_FRAME.match(line), lines)
            yield from (
                _data_frames(_TEXT_READERS[suffix](_Lines(lines))) if suffix in _TEXT_READERS else _candump(lines)
            )
    except OSError as error:
        raise InvalidValueError(f"cannot read {path}: {error.strerror or error}") from error
    except Exception as error:  # Each of python-can's readers fails in its own way.
        raise InvalidValueError(f"{path} is damaged, or is not a {suffix or 'candump'} log: {error}") from error


class _Lines(io.TextIOBase):
    """Tidied lines, as the file that a python-can reader wants."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        return next(self._lines, "")


def _lines(file: IO[str]) -> Iterator[str]:
    whole = True
    while line := file.readline(_LONGEST_LINE):
        ends = line.endswith("\n") or len(line) < _LONGEST_LINE
        if whole and ends and line.strip():
            yield line.strip() + "\n"
        whole = ends


def _csv_rows(lines: Iterator[str]) -> Iterator[str]:
    """Whatever a spreadsheet made of the header, the quotes and the separator."""
    yield "header\n"
    for line in lines:
        row = ",".join(cell.strip().strip('"') for cell in re.split("[,;\t]", line.rstrip("\n"))[:7])
        if _CSV_ROW.fullmatch(row):
            yield row + "\n"


def _data_frames(messages: Any) -> Iterator[Frame]:
    for message in messages:
        if not (message.is_error_frame or message.is_remote_frame or message.is_fd) and message.dlc == len(
            message.data
        ):
            can_id = CanId(message.arbitration_id, bool(message.is_extended_id))
            yield Frame(can_id, bytes(message.data), round(message.timestamp * 1e6) * 1000)


def _candump(lines: Iterator[str]) -> Iterator[Frame]:
    for line in lines:
        if (match := _CANDUMP.match(line)) and (number := int(match["id"], 16)) < _CAN_ERROR_FLAG:
            data = bytes.fromhex("".join((match["packed"] or match["spaced"] or "").split()))
            if match["length"] is None or int(match["length"]) == len(data):
                yield Frame(CanId(number, len(match["id"]) > 3), data, _stamp(match["time"] or "0"))


def _stamp(text: str) -> int:
    try:
        return round((datetime.fromisoformat(text).timestamp() if ":" in text else float(text)) * 1e6) * 1000
    except (ValueError, OverflowError):
        return 0
