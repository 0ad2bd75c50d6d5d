"""What can-utils' `candump` prints on the screen, and what it logs with -l or -L."""

import re
from collections.abc import Sequence
from datetime import datetime

from .frame import MOST_BYTES, NO_TIME, LoggedFrame, checked_data, checked_id, stamp_of
from .layout import Layout, Line, parse_bytes, parse_decimal
from .report import ERROR_FRAME, EVENT, FD_FRAME, REMOTE_FRAME, NotDataError, Report

_FRAME = re.compile(
    r"(?:\((?P<time>[^)]{1,40})\)\s+)?(?P<channel>\S+)\s+(?:[RT]X\s+\S\s+\S\s+)?(?P<id>[0-9A-F]{8}|[0-9A-F]{3})"
    r"(?:#(?P<packed>\S*)(?:\s+[RT])?$|\s+[\[{](?P<length>[0-9A-F]+)[\]}]\s*(?P<spaced>.*))",
    re.IGNORECASE,
)
_BINARY_BYTES = re.compile(r"(?:[01]{8}(?:[\s`]+|$))+")
_HEX_BYTES = re.compile(r"(?:[0-9A-F]{2}(?:[\s`]+|$))*", re.IGNORECASE)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
#: -tz and -td both print this, and only the values tell them apart.
_SHORT_TIME = re.compile(r"\d{3}\.\d{6,9}")
_CAN_ERR_FLAG = 1 << 29


class Candump(Layout):
    name = "candump"

    def __init__(self, report: Report, preview: Sequence[Line]) -> None:
        super().__init__(report, preview)
        self._steps = _Steps()
        for line in preview:
            if match := _match(line.text):
                self._steps.add(match)
        self._adds_gaps = self._steps.are_gaps
        self._previewed = bool(preview)
        self._elapsed = 0.0
        if self._adds_gaps:
            report.remark("the times look like gaps between frames (candump -td), so they were added up")

    @classmethod
    def recognises(cls, text: str) -> bool:
        return _match(text) is not None

    def parse(self, line: Line) -> LoggedFrame | None:
        match = _match(line.text)
        if match is None:
            if line.text.startswith("DROPCOUNT"):
                raise NotDataError(EVENT)
            raise ValueError("not a candump line")
        stamp = self._stamp(match)
        number = int(match["id"], 16)
        if number & _CAN_ERR_FLAG:
            raise NotDataError(ERROR_FRAME)
        can_id = checked_id(number, len(match["id"]) > 3)
        if match["packed"] is None:
            data = _spaced_data(match["length"], match["spaced"])
            return LoggedFrame(can_id, data, stamp, match["channel"], line.number)
        data = _packed_data(match["packed"])
        maybe_cut = not line.ended and len(data) < MOST_BYTES and match.end("packed") == match.end()
        return LoggedFrame(can_id, data, stamp, match["channel"], line.number, maybe_cut)

    def _stamp(self, match: re.Match[str]) -> int:
        text = match["time"]
        if text is None:
            return NO_TIME
        if ":" in text:
            return stamp_of(_parse_date(text))
        stamp = stamp_of(parse_decimal(text))
        if self._adds_gaps:
            self._elapsed += stamp / 1e9
            return stamp_of(self._elapsed)
        if not self._previewed:
            self._steps.add(match)
            if self._steps.are_gaps:
                self._report.remark(
                    "the times look like gaps between frames (candump -td), and from a pipe they are shown as they "
                    "are: use candump -ta, or save the log to a file"
                )
        return stamp


class _Steps:
    """Times rise from one frame of an ID to its next. Gaps fall or repeat about as often as they rise."""

    _MOST_COMPARED = 1000

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], float] = {}
        self._seen = self._rises = self._others = 0

    def add(self, match: re.Match[str]) -> None:
        if self._seen >= self._MOST_COMPARED or not _SHORT_TIME.fullmatch(match["time"] or ""):
            return
        self._seen += 1
        source, seconds = (match["channel"], match["id"]), float(match["time"])
        if seconds == 0:  # Each run of candump starts here, and a file may hold several.
            self._latest.clear()
        elif source in self._latest:
            if seconds > self._latest[source]:
                self._rises += 1
            else:
                self._others += 1
        self._latest[source] = seconds

    @property
    def are_gaps(self) -> bool:
        return self._others > 0 and 3 * self._others >= self._rises


def _match(text: str) -> re.Match[str] | None:
    if "\x1b" in text:
        text = _COLOUR.sub("", text).strip()
    return _FRAME.match(text)


def _parse_date(text: str) -> float:
    """-tA prints local time. Python 3.10 reads no fraction of nine digits, so the fraction is read apart."""
    date, _, fraction = text.partition(".")
    return datetime.fromisoformat(date).timestamp() + float(f"0.{fraction}")


def _packed_data(text: str) -> bytes:
    if text.startswith("#"):
        raise NotDataError(FD_FRAME)
    if text.startswith(("R", "r")):
        raise NotDataError(REMOTE_FRAME)
    digits, _, length_code = text.partition("_")
    data = bytes.fromhex(digits)
    return checked_data(data, int(length_code, 16) if length_code else min(len(data), MOST_BYTES))


def _spaced_data(length: str, text: str) -> bytes:
    if len(length) > 1:  # candump pads the length of an FD frame, and only that, to two digits.
        raise NotDataError(FD_FRAME)
    if text.lower().startswith("remote request"):
        raise NotDataError(REMOTE_FRAME)
    binary = _BINARY_BYTES.match(text)
    match = binary or _HEX_BYTES.match(text)
    printed = match[0] if match else ""
    data = parse_bytes(printed.replace("`", " ").split(), 2 if binary else 16)
    if "`" in printed:  # -S prints the last byte first.
        data = data[::-1]
    return checked_data(data, int(length, 16))
