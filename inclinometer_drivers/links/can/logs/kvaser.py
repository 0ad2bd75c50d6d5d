"""The text log of Kvaser's CanKing, in hexadecimal."""

import re

from .frame import LoggedFrame, checked_data, checked_id, stamp_of
from .layout import Layout, Line, parse_bytes, parse_decimal
from .report import ERROR_FRAME, FD_FRAME, REMOTE_FRAME, NotDataError

_HEADER = re.compile(r"Chn\s+Identifier\s+Flg|Logging (started|stopped)", re.IGNORECASE)
_FRAME = re.compile(
    r"(?P<channel>\d+)\s+(?P<id>[0-9A-F]+)\s+(?:(?P<flags>[A-Z]+)\s+)?(?P<length>\d+)\s+"
    r"(?P<data>(?:[0-9A-F]+\s+)*)(?P<time>-?\d+[.,]\d+)\s+[RT]$",
    re.IGNORECASE,
)
_NOT_HEXADECIMAL = "not in hexadecimal, so set CanKing to log in that base"


class Kvaser(Layout):
    name = "Kvaser CanKing"

    @classmethod
    def recognises(cls, text: str) -> bool:
        return text.lower().split()[:3] == ["chn", "identifier", "flg"] or bool(_FRAME.match(text))

    def parse(self, line: Line) -> LoggedFrame | None:
        if _HEADER.match(line.text):
            return None
        if "errorframe" in line.text.lower():
            raise NotDataError(ERROR_FRAME)
        match = _FRAME.match(line.text)
        if match is None:
            raise ValueError("not a whole frame")
        flags, words = (match["flags"] or "").upper(), match["data"].split()
        if "R" in flags:
            raise NotDataError(REMOTE_FRAME)
        if "F" in flags:
            raise NotDataError(FD_FRAME)
        # The log does not state its base. Only hexadecimal fields are padded to these widths.
        if len(match["id"]) != 8 or any(len(word) != 2 for word in words):
            raise NotDataError(_NOT_HEXADECIMAL)
        can_id = checked_id(int(match["id"], 16), "X" in flags)
        data = checked_data(parse_bytes(words), int(match["length"]))
        return LoggedFrame(can_id, data, stamp_of(parse_decimal(match["time"])), match["channel"], line.number)
