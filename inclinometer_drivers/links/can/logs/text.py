"""A text log: its lines, which layout they have, and which of them are skipped."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import IO

from ....core.errors import UnsupportedError
from ....core.text import detect_encoding
from .asc import Asc
from .busmaster import Busmaster
from .candump import Candump
from .frame import LoggedFrame
from .kvaser import Kvaser
from .layout import Layout, Line
from .report import CUT_SHORT, UNREADABLE, NotDataError, Report
from .tables import CanEdgeCsv, PythonCanCsv, SavvyCanCsv, why_not_read
from .trc import Trc

_LAYOUTS: tuple[type[Layout], ...] = (Candump, Asc, Trc, PythonCanCsv, SavvyCanCsv, CanEdgeCsv, Busmaster, Kvaser)
#: No frame needs a longer line. A longer one is skipped without being held in memory.
_LONGEST_LINE = 4096
_PREVIEW_LINES = 500
#: White space, an empty row of a table, the byte-order mark of a file that was appended, and DOS's end of file.
_FILLER = " \t\r\n\xa0\ufeff\x1a"
_EMPTY_ROW = re.compile(r'[\s,;|"]*')
_COMMENT = re.compile(r'"?(#|//|;(?!\$))')
#: A row whose first cell is empty, or holds a spreadsheet's error such as #N/A, starts as a comment does.
_ROW_WITH_BAD_START = re.compile(r'"?(#[^\s,;|]+)?(?P<separator>[,;\t|])(.*?(?P=separator)){3}')
#: Bytes, a length or an ID, which show a line above the first frame to be a broken frame and not a title.
_PART_OF_FRAME = re.compile(r"\w#|\[\d+\]|(^|\s)[0-9A-F]{2}\s+[0-9A-F]{2}(\s|$)|^[0-9A-F]+$|0x\d", re.IGNORECASE)


def read_text(file: IO[bytes], head: bytes, report: Report, *, can_wait: bool) -> Iterator[LoggedFrame]:
    """`head` is the first bytes of `file`, not yet consumed. A file can be read ahead; a live pipe cannot wait."""
    lines = _lines(io.TextIOWrapper(file, detect_encoding(head), "replace"), report)
    found = _find_layout(lines, report)
    if found is None:
        return
    kind, first = found
    report.format_name = kind.name
    start = [first, *itertools.islice(lines, _PREVIEW_LINES if can_wait else 0)]
    layout = kind(report, start if can_wait else ())
    for line in itertools.chain(start, lines):
        try:
            frame = layout.parse(line)
        except NotDataError as reason:
            report.skip(line.number, str(reason))
        except (ValueError, OverflowError):
            report.skip(line.number, UNREADABLE if line.ended else CUT_SHORT)
        else:
            if frame is not None:
                yield frame


def _lines(file: IO[str], report: Report) -> Iterator[Line]:
    """The lines that are neither blank nor comments."""
    try:
        for number in itertools.count(1):
            raw = file.readline(_LONGEST_LINE)
            if not raw:
                return
            if len(raw) == _LONGEST_LINE and not raw.endswith("\n"):
                _discard_rest_of_line(file)
                if not _is_comment(raw):
                    report.skip(number, f"over {_LONGEST_LINE - 1} characters long")
                continue
            text = raw.strip(_FILLER)
            if not (_EMPTY_ROW.fullmatch(text) or _is_comment(text)):
                yield Line(number, text, raw.endswith("\n"))
    except EOFError:
        report.remark(f"the compressed file is cut short at line {number}")


def _is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text)) and not _ROW_WITH_BAD_START.match(text)


def _discard_rest_of_line(file: IO[str]) -> None:
    while (rest := file.readline(_LONGEST_LINE)) and not rest.endswith("\n"):
        pass


def _find_layout(lines: Iterator[Line], report: Report) -> tuple[type[Layout], Line] | None:
    """The layout, and the line that showed it. Words above that line are a title."""
    objection = ""
    for line in lines:
        for kind in _LAYOUTS:
            if kind.recognises(line.text):
                return kind, line
        if not line.text.lstrip('"*=- ')[:1].isalpha() or _PART_OF_FRAME.search(line.text):
            report.skip(line.number, UNREADABLE)
        if not objection and line.text.replace("\t", " ").isprintable():
            objection = why_not_read(line.text)
    if objection:
        raise UnsupportedError(objection)
    return None
