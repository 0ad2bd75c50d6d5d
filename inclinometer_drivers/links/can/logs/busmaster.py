"""BUSMASTER's log."""

import re
from collections.abc import Sequence

from .frame import LoggedFrame, checked_data, checked_id, stamp_of
from .layout import Layout, Line, parse_bytes
from .report import ERROR_FRAME, FD_FRAME, REMOTE_FRAME, NotDataError, Report

_FRAME = re.compile(
    r"(?P<time>\d+:\d+:\d+:\d+)\s+[RT]x\s+(?P<channel>\d+)\s+(?P<id>\S+)\s+(?P<kind>\S+)\s+(?P<length>\d+)\b(?P<data>.*)",
    re.IGNORECASE,
)
_OTHER_KINDS = {"sr": REMOTE_FRAME, "xr": REMOTE_FRAME, "err": ERROR_FRAME, "s-fd": FD_FRAME, "x-fd": FD_FRAME}
_DAY = 86400


class Busmaster(Layout):
    name = "BUSMASTER"

    def __init__(self, report: Report, preview: Sequence[Line]) -> None:
        super().__init__(report, preview)
        self._base = 16
        self._mode = "SYSTEM"
        self._seconds = 0.0

    @classmethod
    def recognises(cls, text: str) -> bool:
        return text.upper().startswith("***BUSMASTER") or bool(_FRAME.match(text))

    def parse(self, line: Line) -> LoggedFrame | None:
        if line.text.startswith("***"):
            self._read_header(line.text.strip("*").upper())
            return None
        match = _FRAME.match(line.text)
        if match is None or (self._base == 10 and not line.ended):  # A decimal byte may have lost a digit.
            raise ValueError("not a whole frame")
        self._advance(match["time"])
        kind = match["kind"].lower()
        if kind in _OTHER_KINDS:
            raise NotDataError(_OTHER_KINDS[kind])
        if kind not in ("s", "x"):
            raise ValueError("an unknown kind of frame")
        can_id = checked_id(int(match["id"], self._base), kind == "x")
        data = checked_data(parse_bytes(match["data"].split(), self._base), int(match["length"]))
        return LoggedFrame(can_id, data, stamp_of(self._seconds), match["channel"], line.number)

    def _read_header(self, text: str) -> None:
        if text in ("HEX", "DEC"):
            self._base = 16 if text == "HEX" else 10
        elif text.endswith(" MODE"):
            self._mode, self._seconds = text.removesuffix(" MODE"), 0.0

    def _advance(self, time: str) -> None:
        hours, minutes, seconds, ten_thousandths = map(int, time.split(":"))
        logged = hours * 3600 + minutes * 60 + seconds + ten_thousandths / 10000
        if self._mode == "RELATIVE":
            self._seconds += logged
        elif self._mode == "SYSTEM" and self._seconds:  # The time of day starts again at midnight.
            self._seconds = logged + _DAY * max(0, round((self._seconds - logged) / _DAY))
        else:
            self._seconds = logged
