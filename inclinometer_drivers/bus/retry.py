"""When a sensor that is not attached gets its next try at the gate."""

import math
import time

_FIRST_DELAY, _LONGEST_DELAY = 0.1, 0.8
#: Looking for silent sensors takes a tenth of the time, while there are others to read.
_REST_PER_SEARCH = 9
#: A search on a lossy line can be long, and must not keep a live sensor out for nine times that.
_LONGEST_REST = 4.0


class Retry:
    """One sensor's timing. The delay doubles with each failure in a row."""

    def __init__(self) -> None:
        #: The monotonic time of the next try. 0 is at once, and before the other sensors are read.
        self.at = 0.0
        self.delay = 0.0

    def hurry(self) -> None:
        """After a failure it still waits for the bus's rest, so that a sensor in error cannot starve the others."""
        self.at = min(self.at, time.monotonic()) if self.delay else 0.0

    def back_off(self) -> None:
        self.delay = min(max(2 * self.delay, _FIRST_DELAY), _LONGEST_DELAY)
        self.at = time.monotonic() + self.delay

    def reset(self) -> None:
        self.at = self.delay = 0.0


class SearchTimer:
    """A whole bus's timing, which keeps dead sensors from taking the time of live ones."""

    def __init__(self) -> None:
        #: The monotonic time at which some sensor may be due.
        self.at = math.inf
        self._rest_until = 0.0

    def due(self, retry: Retry) -> float:
        return max(retry.at, self._rest_until) if retry.at else 0.0

    def include(self, retry: Retry) -> None:
        self.at = min(self.at, self.due(retry))

    def rest_after(self, search_started_at: float) -> None:
        now = time.monotonic()
        self._rest_until = now + min(_REST_PER_SEARCH * (now - search_started_at), _LONGEST_REST)
