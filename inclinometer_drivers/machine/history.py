"""A sensor's recent readings, so that sensors with different rates can be compared at one instant."""

import math
import statistics
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

from ..core.geometry import wrap

#: Two seconds of the fastest sensor.
_HISTORY = 2000
_PERIODS_KEPT = 5
#: Nothing is interpolated across a gap longer than this many of the sensor's periods, plus jitter.
_LONGEST_GAP, _JITTER_NS = 3.5, 50_000_000
#: Rates closer than this count as one, so that jitter does not pass the lead back and forth.
_CLEARLY_SLOWER = 1.5
#: A reading that arrives this far behind another sensor's is out of step. A short spell of that is only a backlog.
_IN_STEP_NS, _LONGEST_BACKLOG_NS = 250_000_000, 1_000_000_000

Value = TypeVar("Value")


def between_angles(earlier: float, later: float, share: float) -> float:
    """Degrees, along the shorter arc."""
    return earlier + wrap(later - earlier) * share


class History(Generic[Value]):
    """Values by their stamps. None stands for a reading that is not valid."""

    def __init__(self, interpolate: Callable[[Value, Value, float], Value]) -> None:
        self.period_ns = math.inf
        self.newest_ns: int | None = None
        #: By how long a reading describes a time before its stamp.
        self.lag_ns = 0
        #: By how much its clock is behind another sensor's, or 0 while they are in step.
        self.behind_ns = 0
        self._in_step_at = self._compared_with_ns = -math.inf
        self._interpolate = interpolate
        self._readings: deque[tuple[int, Value | None]] = deque(maxlen=_HISTORY)
        self._periods: deque[int] = deque(maxlen=_PERIODS_KEPT)

    @property
    def longest_gap_ns(self) -> float:
        return _LONGEST_GAP * self.period_ns + _JITTER_NS

    def steps_back(self, stamp_ns: int) -> bool:
        """Whether the clock was set back, or a bag began again. Clear the history before adding such a stamp."""
        return self.newest_ns is not None and stamp_ns < self.newest_ns

    def clear(self) -> None:
        self._readings.clear()
        self._periods.clear()
        self.period_ns, self.newest_ns = math.inf, None
        self.behind_ns, self._in_step_at = 0, -math.inf

    def add(self, stamp_ns: int, value: Value | None) -> None:
        if stamp_ns == self.newest_ns:  # A simulated clock can tick more slowly than the sensor.
            self._readings.pop()
        elif self.newest_ns is not None:
            self._periods.append(stamp_ns - self.newest_ns)
            self.period_ns = statistics.median_low(self._periods)
        self._readings.append((stamp_ns, value))
        self.newest_ns = stamp_ns

    def compare_clocks(self, others: Iterable["History[Value]"]) -> None:
        """Call it after `add`. It needs no clock of its own, so a bag may play at any speed."""
        stamps = [other.newest_ns for other in others if other is not self and other.newest_ns is not None]
        # Only a stamp that has just come shows the other's clock. A slow sensor's is old most of the time.
        if stamps and self.newest_ns is not None and max(stamps) != self._compared_with_ns:
            self._compared_with_ns = max(stamps)
            behind_ns = max(stamps) - self.newest_ns
            if behind_ns <= _IN_STEP_NS:
                self._in_step_at = self.newest_ns
            self.behind_ns = behind_ns if self.newest_ns - self._in_step_at > _LONGEST_BACKLOG_NS else 0

    def at(self, stamp_ns: int) -> Value | None:
        """The value then. None unless valid readings lie close on both sides."""
        later_ns, later = stamp_ns, None
        for earlier_ns, earlier in reversed(self._readings):
            if earlier_ns == stamp_ns:
                return earlier
            if earlier_ns < stamp_ns:
                gap_ns = later_ns - earlier_ns
                if earlier is None or later is None or gap_ns > self.longest_gap_ns:
                    return None
                return self._interpolate(earlier, later, (stamp_ns - earlier_ns) / gap_ns)
            later_ns, later = earlier_ns, earlier
        return None

    def stamps_between(self, after_ns: float, until_ns: int) -> list[int]:
        """The readings' stamps, oldest first."""
        stamps = []
        for stamp_ns, _ in reversed(self._readings):
            if stamp_ns <= after_ns:
                break
            if stamp_ns <= until_ns:
                stamps.append(stamp_ns)
        return stamps[::-1]


def shared_stamps(histories: Sequence[History[Value]], after_ns: float) -> tuple[list[int], int]:
    """The slowest history's stamps after `after_ns`, as far as all have described those times, and its lag.

    Among equals, the one with the most lag leads, since it never has to wait for the others.
    """
    slowest, described = max(histories, key=lambda history: history.lag_ns), []
    for history in histories:
        if history.newest_ns is None:
            return [], 0
        described.append(history.newest_ns - history.lag_ns)
        if history.period_ns > _CLEARLY_SLOWER * slowest.period_ns:
            slowest = history
    return slowest.stamps_between(after_ns, min(described) + slowest.lag_ns), slowest.lag_ns
