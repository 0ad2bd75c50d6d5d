"""Finds a driver's adapters at whatever speed they are, and brings them to its own."""

import contextlib
import time
from collections.abc import Iterator

from ...core.options import Values
from ...links.serial import Line
from .adapter import Ad5
from .bus import SeiBus
from .protocol import WAKE_BAUD

#: Seconds between two searches of a bus on which nothing answers.
_SEARCH_INTERVAL = 5.0


class BusSpeed:
    """`options` are the driver's, and have its `baud`."""

    def __init__(self, bus: SeiBus, adapters: list[Ad5], options: Values) -> None:
        self._bus, self._adapters, self._options = bus, adapters, options
        #: False at the start, and during a change of speed. The adapters can then be at any, 9600 baud included.
        self.is_settled = False
        self._was_closed = False
        self._searched_at = 0.0

    def note_opened(self) -> None:
        """Another program may have had the port, and a reset may have been cut short."""
        self._was_closed = True
        self._bus.link.configure(Line(self._options["baud"]))

    def reach(self, adapter: Ad5, *, look_only: bool) -> None:
        """With `look_only`, the driver goes to the adapters' speed instead."""
        bus, now = self._bus, time.monotonic()
        # Until the speed is known, even a request at our own could be misheard as a reset.
        if not (self.is_settled or look_only):
            bus.negotiate(self._options["baud"])
            self.is_settled = any(each.answers() for each in self._adapters)
        elif self._was_closed or not self.is_settled:
            self.is_settled |= self._search(None, look_only)
        elif now - max(bus.answered_at, self._searched_at) > _SEARCH_INTERVAL and not self._answers(adapter):
            self._search(self._options["baud"], look_only)
        self._was_closed = False
        if self.is_settled and self._options["baud"] != WAKE_BAUD and not (look_only or self._answers(adapter)):
            self._fetch_woken(adapter)

    @contextlib.contextmanager
    def following(self) -> Iterator[None]:
        """Have the link at the adapters' speed for a while, even if none of them passes the gate."""
        try:
            if not self.is_settled:
                self._bus.link.try_line(Line(self._bus.find_speed() or self._options["baud"]))
            yield
        finally:
            self._bus.link.configure(Line(self._options["baud"]))

    def _search(self, sparing: int | None, look_only: bool) -> bool:
        try:
            found = self._bus.find_speed(sparing)
        finally:
            self._searched_at = time.monotonic()
            self._bus.link.configure(Line(self._options["baud"]))
        if found and look_only:
            self._options["baud"] = found
            self._bus.link.configure(Line(found))
        elif found not in (None, self._options["baud"], WAKE_BAUD):
            self._bus.negotiate(self._options["baud"])
        return found is not None

    def _answers(self, adapter: Ad5) -> bool:
        """An adapter at another speed can mishear our bytes as half a command, and hold the bus at each request."""
        if adapter.answers():
            return True
        self._bus.end_command()
        return adapter.answers(2)

    def _fetch_woken(self, missing: Ad5) -> None:
        """Only a restart takes an adapter back to 9600 baud."""
        if self._bus.may_have_woken(missing.answers):
            silent = [a for a in self._adapters if a.info and (a is missing or not self._answers(a))]
            self._bus.shift(self._options["baud"])
            for adapter in silent:
                if adapter.answers(2):
                    adapter.note_restart()
