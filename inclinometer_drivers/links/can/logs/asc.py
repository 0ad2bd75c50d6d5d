"""Vector's ASC: CANalyzer, CANoe, python-can and `log2asc`."""

import re
from collections.abc import Sequence

from ..link import CanId
from .frame import MOST_BYTES, LoggedFrame, checked_data, checked_id, stamp_of
from .layout import DECIMAL, Layout, Line, parse_bytes, parse_decimal
from .report import ERROR_FRAME, EVENT, FD_FRAME, REMOTE_FRAME, NotDataError, Report

_BASE = re.compile(r"base\s+(hex|dec)\b(?:\s+timestamps\s+(absolute|relative))?", re.IGNORECASE)
_HEADER = re.compile(r"date\s|(no\s+)?internal events logged|(begin|end)\s+triggerblock", re.IGNORECASE)
_TIMED = re.compile(rf"(?P<time>{DECIMAL})\s+(?P<rest>.+)")
_CLASSIC = re.compile(r"(?P<channel>\d+)\s+(?P<id>\S+)\s+[RT]x\s+(?P<kind>[dr])\b(?P<rest>.*)", re.IGNORECASE)
_FD = re.compile(
    r"CANFD\s+(?P<channel>\d+)\s+[RT]x\s+(?P<id>\S+)\s+(?:[A-Z_]\S*\s+)?[01]\s+[01]\s+"
    r"(?P<length_code>[0-9A-F]+)\s+(?P<length>\d+)\s(?P<rest>.*)",
    re.IGNORECASE,
)
#: What is left of a frame's line, as against the many kinds of event, which have a word after the time or channel.
_BROKEN_FRAME = re.compile(r"(CANFD|\d+)$|CANFD\s+\d+(\s+[RT]x\b|$)|\d+\s+[0-9A-F]+x?\b(?!\s+TxRq)", re.IGNORECASE)
#: With a database loaded, a message's name takes the place of its ID, which then follows the data in decimal.
_TRAILING_ID = re.compile(r"\bID = (\d+x?)")
_REMOTE_FLAG, _FD_FLAG = 1 << 4, 1 << 12


class Asc(Layout):
    name = "Vector ASC"

    def __init__(self, report: Report, preview: Sequence[Line]) -> None:
        super().__init__(report, preview)
        self._base = 16
        self._times_are_gaps = False
        self._seconds = 0.0

    @classmethod
    def recognises(cls, text: str) -> bool:
        if timed := _TIMED.match(text):
            return bool(_CLASSIC.match(timed["rest"]) or _FD.match(timed["rest"]))
        return bool(_BASE.match(text)) or text.lower().startswith("begin triggerblock")

    def parse(self, line: Line) -> LoggedFrame | None:
        timed = _TIMED.match(line.text)
        if timed is None:
            self._read_header(line.text)
            return None
        seconds, text = parse_decimal(timed["time"]), timed["rest"]
        # A gap counts from the line before, whether or not that was a frame.
        self._seconds = self._seconds + seconds if self._times_are_gaps else seconds
        if match := _CLASSIC.match(text):
            data = self._classic_data(match, line)
        elif "errorframe" in text.lower():
            raise NotDataError(ERROR_FRAME)
        elif match := _FD.match(text):
            data = self._data_in_fd_layout(match)
        elif text.lower().startswith("start of measurement"):
            return None
        elif _BROKEN_FRAME.match(text):
            raise ValueError("not a whole frame")
        else:
            raise NotDataError(EVENT)
        return LoggedFrame(self._id(match, line), data, stamp_of(self._seconds), match["channel"], line.number)

    def _read_header(self, text: str) -> None:
        if match := _BASE.match(text):
            self._base = 16 if match[1].lower() == "hex" else 10
            self._times_are_gaps = (match[2] or "").lower() == "relative"
            self._seconds = 0.0
        elif not _HEADER.match(text):
            raise ValueError("neither a header nor an event")

    def _id(self, match: re.Match[str], line: Line) -> CanId:
        try:
            return _parse_id(match["id"], self._base)
        except ValueError:
            trailing = _TRAILING_ID.search(match["rest"])
            if trailing and (line.ended or trailing[1].endswith("x")):  # A cut would take digits from it.
                return _parse_id(trailing[1], 10)
            raise

    def _classic_data(self, match: re.Match[str], line: Line) -> bytes:
        if match["kind"].lower() == "r":
            raise NotDataError(REMOTE_FRAME)
        code, *words = match["rest"].split()
        length_code = int(code, self._base)
        length = min(length_code, MOST_BYTES)
        if length_code > MOST_BYTES and len(words) > MOST_BYTES and len(words[MOST_BYTES]) == 2:
            raise NotDataError(FD_FRAME)  # Old versions of python-can log one in the classic layout.
        if self._base == 10 and not line.ended and len(words) == length:
            raise ValueError("the last byte may have lost a digit")
        return checked_data(parse_bytes(words[:length], self._base), length_code)

    def _data_in_fd_layout(self, match: re.Match[str]) -> bytes:
        """An FD channel logs its classic frames in this layout too. The flags after the data tell which is which."""
        words, length = match["rest"].split(), int(match["length"])
        if length > MOST_BYTES:
            raise NotDataError(FD_FRAME)
        _duration, _bit_count, flags, _crc, *_ = words[length:]
        if int(flags, 16) & _FD_FLAG:
            raise NotDataError(FD_FRAME)
        if int(flags, 16) & _REMOTE_FLAG:
            raise NotDataError(REMOTE_FRAME)
        return checked_data(parse_bytes(words[:length], self._base), int(match["length_code"], self._base))


def _parse_id(text: str, base: int) -> CanId:
    return checked_id(int(text.rstrip("xX"), base), text.endswith(("x", "X")))
