"""The live view that `watch` and `demo` share."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rich.console import Console, Group, JustifyMethod
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..core.findings import Level
from ..core.geometry import wrap
from ..core.rate import RateMeter
from ..core.text import printable

REFRESH = 0.1

_STYLES = {Level.OK: "green", Level.WARN: "yellow", Level.ERROR: "red"}
_HISTORY, _HISTORY_STEP, _GAUGE = 16, 0.5, 17
#: Characters between two columns, and the fewest that are kept for the status.
_GAP, _STATUS = 2, 21
_STALE = 3.0
_BARS = "▁▂▃▄▅▆▇█"


@dataclass
class Row:
    group: str
    #: False where the status judges a good angle, as an alarm does.
    error_hides_angle: bool = True
    level: Level = Level.WARN
    message: str = "starting"
    angles: Sequence[float] = ()
    valid: bool = False
    valid_readings: int = 0
    heard_at: float = -math.inf
    rate: RateMeter = field(default_factory=RateMeter)
    history: deque[float] = field(default_factory=lambda: deque(maxlen=_HISTORY))

    @property
    def current(self) -> bool:
        """An old or invalid angle is never shown as a number."""
        period = 1 / self.rate.hertz if self.rate.hertz else 0.0
        hidden = self.error_hides_angle and self.level == Level.ERROR
        return self.valid and not hidden and time.monotonic() - self.heard_at < _STALE + period

    @property
    def angle_text(self) -> str:
        return " ".join(f"{angle:+.2f}°" for angle in self.angles) if self.current else "no angle"

    @property
    def rate_text(self) -> str:
        return f"{self.rate.hertz:.1f} Hz" if self.current and self.rate.hertz else ""


class _Column(NamedTuple):
    heading: str
    width: int
    justify: JustifyMethod
    cell: Callable[[Row], Text]


def _level_cell(row: Row) -> Text:
    return Text("\n".join(map(_gauge, row.angles)) if row.current else "", _STYLES[row.level])


def _angle_cell(row: Row) -> Text:
    """Each of two angles gets the line of its level."""
    return Text(row.angle_text.replace("° ", "°\n"), "bold")


_ANGLE_COLUMN = _Column("angle", 10, "right", _angle_cell)
_LEVEL_COLUMN = _Column("-90     0     +90", _GAUGE, "left", _level_cell)
_HISTORY_COLUMN = _Column("last 8 s", _HISTORY, "left", lambda row: Text(_sparkline(row.history), "cyan"))
_RATE_COLUMN = _Column("rate", 9, "right", lambda row: Text(row.rate_text))


class Display:
    """On a terminal, a table that redraws itself. Elsewhere, plain lines once a second."""

    def __init__(self, title: str, console: Console | None = None) -> None:
        self.rows: dict[str, Row] = {}
        self.console = console or Console()
        self._title = title
        self._sampled_at = self._printed_at = time.monotonic()

    def add(self, name: str, group: str, *, error_hides_angle: bool = True) -> None:
        self.rows[name] = Row(group, error_hides_angle)

    def note_reading(self, name: str, angles_deg: Sequence[float], valid: bool) -> None:
        if row := self.rows.get(name):
            row.angles, row.valid, row.heard_at = angles_deg, valid, time.monotonic()
            row.valid_readings += valid
            row.rate.note(row.heard_at)

    def note_health(self, name: str, level: Level, message: str) -> None:
        self.rows[name].level, self.rows[name].message = level, printable(message)

    @contextlib.contextmanager
    def showing(self) -> Iterator[Callable[[], None]]:
        """Gives the function to call every REFRESH seconds."""
        if self.console.is_terminal:
            with Live(self.render(), console=self.console, auto_refresh=False) as live:
                yield lambda: live.update(self.render(), refresh=True)
        else:
            print(self._title, flush=True)
            yield self._print_each_second
            self._print()

    def render(self) -> Group:
        if time.monotonic() - self._sampled_at >= _HISTORY_STEP:
            self._sampled_at = time.monotonic()
            for row in self.rows.values():
                row.history.append(row.angles[0] if row.current else math.nan)
        columns = self._columns_that_fit()
        table = Table(box=None, pad_edge=False, show_header=False)
        table.add_column(no_wrap=True)
        for column in columns:
            table.add_column(justify=column.justify, min_width=column.width, no_wrap=True)
        table.add_column(overflow="fold")
        group = ""
        for name, row in self.rows.items():
            if row.group != group:
                group = row.group
                table.add_row()
                headings = [*(column.heading for column in columns), "status"]
                table.add_row(Text(group, "bold"), *(Text(heading, "dim") for heading in headings))
            table.add_row(Text(name), *(column.cell(row) for column in columns), Text(row.message, _STYLES[row.level]))
        return Group(Text(self._title, "bold"), table)

    def _columns_that_fit(self) -> list[_Column]:
        """The status matters most, so a narrow terminal loses the history first, then the level and the rate."""
        names = [*self.rows, *(row.group for row in self.rows.values())]
        room = self.console.width - max(map(len, names), default=0) - _GAP - _STATUS
        columns = [_ANGLE_COLUMN, _LEVEL_COLUMN, _HISTORY_COLUMN, _RATE_COLUMN]
        for spare in (_HISTORY_COLUMN, _LEVEL_COLUMN, _RATE_COLUMN):
            if sum(column.width + _GAP for column in columns) > room:
                columns.remove(spare)
        return columns

    def _print_each_second(self) -> None:
        if time.monotonic() - self._printed_at >= 1.0:
            self._print()

    def _print(self) -> None:
        self._printed_at, width = time.monotonic(), max(map(len, self.rows))
        for name, row in self.rows.items():
            print(f"{name:{width}}  {row.angle_text:>16}  {row.rate_text:>9}  {row.level.name}: {row.message}")
        print(end="\n" * (len(self.rows) > 1), flush=True)


def _gauge(angle: float) -> str:
    """A spirit level. Past 90 degrees, the bubble becomes an arrow."""
    cells = ["┼" if index == _GAUGE // 2 else "─" for index in range(_GAUGE)]
    share = wrap(angle) / 90
    cells[round((max(-1.0, min(share, 1.0)) + 1) / 2 * (_GAUGE - 1))] = "●" if abs(share) <= 1 else "◀▶"[share > 0]
    return "".join(cells)


def _sparkline(history: Sequence[float]) -> str:
    known = [angle for angle in history if not math.isnan(angle)]
    low, span = min(known, default=0.0), max(max(known, default=0.0) - min(known, default=0.0), 0.5)
    return "".join(" " if math.isnan(a) else _BARS[round((a - low) / span * (len(_BARS) - 1))] for a in history)
