"""The times in which a driver works on one sensor and reads none. They must not count as a sensor's silence."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

from .sensor import Sensor


class Pause:
    def __init__(self, sensors: Sequence[Sensor[Any]]) -> None:
        self._sensors = sensors
        self._since: float | None = None
        self._wrote = False
        #: Set during work that should not be cut short by the end of the process.
        self.is_writing = False

    def now(self) -> float:
        """The monotonic time, which stands still during a pause."""
        return self._since or time.monotonic()

    @contextlib.contextmanager
    def taken(self) -> Iterator[None]:
        if self._since is not None:
            yield
            return
        started = self._since = time.monotonic()
        self._wrote = False
        try:
            yield
        finally:
            self._excuse(started, time.monotonic() - started)
            self._since = None

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        was_writing, self.is_writing = self.is_writing, True
        try:
            with self.taken():
                self._wrote = True
                yield
        finally:
            self.is_writing = was_writing

    def _excuse(self, started: float, seconds: float) -> None:
        for sensor in self._sensors:
            if sensor.heard_at < started:  # A sensor that streams may have been heard meanwhile.
                sensor.heard_at += seconds
                if self._wrote:  # The search for a dead sensor does lower the others' rate, and that should show.
                    sensor.rate.skip(seconds)
