"""Bounds the writes that nobody asked for, so that two programs never fight over a sensor's memory."""

import math
import time

from ..core.errors import DeviceError

#: A setting is written once, and put back three times within this many seconds.
_MOST_WRITES, _WINDOW = 1 + 3, 600.0


class BudgetSpentError(DeviceError):
    def __init__(self, setting: str) -> None:
        super().__init__(
            f"something else keeps changing {setting}, so it is not put back for up to ten minutes: "
            "stop the other program, or give both the same value"
        )


class WriteBudget:
    """One sensor's. Other threads may read it, so its dictionary is replaced rather than changed."""

    def __init__(self) -> None:
        #: The times of the latest writes, by setting and by whether they wear the memory.
        self._writes: dict[tuple[str, bool], tuple[float, ...]] = {}

    @property
    def spent(self) -> list[str]:
        """The settings that may not be written now."""
        since = time.monotonic() - _WINDOW
        return [setting for (setting, _), times in self._writes.items() if times[0] > since]

    def spend(self, setting: str, *, stored: bool) -> None:
        """Call it before each write that the user did not ask for. `setting` is named as the user knows it."""
        if setting in self.spent:
            raise BudgetSpentError(setting)
        earlier = self._writes.get((setting, stored), (-math.inf,) * _MOST_WRITES)
        self._writes = self._writes | {(setting, stored): (*earlier[1:], time.monotonic())}

    def note_reboot(self) -> None:
        """A unit that has lost its RAM needs those settings again, and writing them wears nothing."""
        self._writes = {(setting, stored): times for (setting, stored), times in self._writes.items() if stored}

    def refill(self) -> None:
        """For when the user asks for something."""
        self._writes = {}
