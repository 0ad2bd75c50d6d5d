"""Tells twins apart from a replacement, where only one reply to each request gets through."""

import time

#: Nobody swaps a sensor and swaps it back within this time.
_SPAN = 5.0


class SerialNumberHistory:
    """The serial numbers that have come from one address, since it was last silent."""

    def __init__(self) -> None:
        self._last = ""
        #: When each of the others last gave way to another.
        self._left_at: dict[str, float] = {}
        self._twins: tuple[str, ...] = ()
        self._twins_until = 0.0

    def twins_after(self, serial_number: str) -> tuple[str, ...]:
        """Note a reply. Returns the two units that are taking turns, if any are."""
        now = time.monotonic()
        if self._last not in ("", serial_number):
            self._left_at = {number: when for number, when in self._left_at.items() if now - when < _SPAN}
            if serial_number in self._left_at:
                self._twins, self._twins_until = (self._last, serial_number), now + _SPAN
            self._left_at[self._last] = now
        self._last = serial_number
        return self._twins if now < self._twins_until else ()
