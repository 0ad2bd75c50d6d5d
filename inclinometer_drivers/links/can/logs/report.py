"""What one pass over a log left out, for the user to be told."""

from collections import Counter

UNREADABLE = "unreadable"
CUT_SHORT = "cut short"
ERROR_FRAME = "error frame"
REMOTE_FRAME = "remote frame"
FD_FRAME = "CAN FD or XL frame"
EVENT = "status or other event"


class NotDataError(Exception):
    """A line or record holds no classic data frame. The text is the reason to report."""


class DamagedError(Exception):
    """A reader gave up on a file that has its format's mark."""


class Report:
    """Counts by reason, so that its size does not grow with the log."""

    def __init__(self) -> None:
        #: The format that the content showed, once it has.
        self.format_name = ""
        #: What the log is made of: a binary one has records.
        self.unit = "line"
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}
        self._remarks: list[str] = []

    def skip(self, number: int, reason: str) -> None:
        self._counts[reason] += 1
        self._first.setdefault(reason, number)

    def remark(self, text: str) -> None:
        """Note something about the whole log. It is told once, however often it is noted."""
        if text not in self._remarks:
            self._remarks.append(text)

    def warnings(self) -> list[str]:
        if not self._counts:
            return list(self._remarks)
        return [*self._remarks, self._summary()]

    def _summary(self) -> str:
        total, first = self._counts.total(), min(self._first.values())
        if total == 1:
            start = f"skipped 1 {self.unit}, at {self.unit} {first}"
        else:
            start = f"skipped {total} {self.unit}s, the first at {self.unit} {first}"
        if len(self._counts) == 1:
            return f"{start}: {next(iter(self._counts))}"
        reasons = [f"{reason} ({self._counts[reason]}, from {self.unit} {at})" for reason, at in self._first.items()]
        return f"{start}: {', '.join(reasons)}"
