"""PEAK's TRC, versions 1.0 to 2.1: PCAN-View and PCAN-Explorer."""

import re
from collections.abc import Sequence

from ....core.errors import UnsupportedError
from .frame import LoggedFrame, checked_data, checked_id, stamp_of
from .layout import DECIMAL, Layout, Line, parse_bytes, parse_decimal
from .report import ERROR_FRAME, EVENT, FD_FRAME, REMOTE_FRAME, NotDataError, Report

_VERSIONS = ("1.0", "1.1", "1.2", "1.3", "2.0", "2.1")
_KEYWORD = re.compile(r";\$(FILEVERSION|STARTTIME|COLUMNS)\s*=\s*([^\s;]+)")
#: Each of the versions 1.x adds a column. The groups are named by the letters that version 2 gives its columns.
_VERSION_1 = re.compile(
    rf"\d+\)\s*(?P<O>{DECIMAL})\s+(?:(?:(?P<B>\d+)\s+)?(?P<T>Rx|Tx|Warng|Error)\s+)?"
    r"(?P<I>[0-9A-F]{3,8})\s+(?:-\s+)?(?P<L>\d+)\b(?P<D>.*)",
    re.IGNORECASE,
)
_VERSION_2 = re.compile(rf"\d+\s+{DECIMAL}\s+(DT|RR|FD)\s")
#: For a log that has lost its header.
_USUAL_COLUMNS_2_0, _USUAL_COLUMNS_2_1 = "NOTIdlD", "NOTBIdRLD"
_OTHER_TYPES = {
    "RR": REMOTE_FRAME,
    "ER": ERROR_FRAME,
    **dict.fromkeys(("FD", "FB", "FE", "BI"), FD_FRAME),
    **dict.fromkeys(("ST", "EC", "EV"), EVENT),
}
#: STARTTIME counts days from 30 December 1899.
_DAYS_BEFORE_1970 = 25569


class Trc(Layout):
    name = "PEAK TRC"

    def __init__(self, report: Report, preview: Sequence[Line]) -> None:
        super().__init__(report, preview)
        self._start = 0.0
        self._columns = ""

    @classmethod
    def recognises(cls, text: str) -> bool:
        return bool(_KEYWORD.match(text) or _VERSION_1.match(text) or _VERSION_2.match(text))

    def parse(self, line: Line) -> LoggedFrame | None:
        if keyword := _KEYWORD.match(line.text):
            self._read_keyword(keyword[1], keyword[2])
            return None
        match = _VERSION_1.match(line.text)
        fields = _version_1_fields(match) if match else self._version_2_fields(line.text)
        can_id = checked_id(int(fields["I"], 16), len(fields["I"]) > 4)
        data = checked_data(parse_bytes(fields.get("D", "").split()), int(fields.get("l") or fields["L"]))
        stamp = stamp_of(self._start + parse_decimal(fields["O"]) / 1000)
        return LoggedFrame(can_id, data, stamp, fields.get("B") or "1", line.number)

    def _read_keyword(self, name: str, value: str) -> None:
        if name == "STARTTIME":
            self._start = (parse_decimal(value) - _DAYS_BEFORE_1970) * 86400
        elif name == "COLUMNS":
            self._columns = value.replace(",", "")
        elif value not in _VERSIONS:
            raise UnsupportedError(f"is a PEAK TRC log of version {value}: convert it to a version from 1.0 to 2.1")

    def _version_2_fields(self, text: str) -> dict[str, str]:
        columns = self._columns or (_USUAL_COLUMNS_2_1 if "-" in text.split() else _USUAL_COLUMNS_2_0)
        fields = dict(zip(columns, text.split(maxsplit=len(columns) - 1), strict=False))
        kind = fields.get("T")
        if kind in _OTHER_TYPES:
            raise NotDataError(_OTHER_TYPES[kind])
        if kind != "DT" or not ({"O", "I"} <= fields.keys() and {"l", "L"} & fields.keys()):
            raise ValueError("not a whole frame")
        return fields


def _version_1_fields(match: re.Match[str]) -> dict[str, str]:
    fields = match.groupdict("")
    kind, data = fields["T"].upper(), fields["D"].strip().upper()
    if kind == "ERROR" or data.startswith("ERROR"):
        raise NotDataError(ERROR_FRAME)
    if kind == "WARNG" or fields["I"].upper() == "FFFFFFFF":
        raise NotDataError(EVENT)
    if data.startswith("RTR"):
        raise NotDataError(REMOTE_FRAME)
    return fields
