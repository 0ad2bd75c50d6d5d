"""Whether a sensor's angles still count from where the user put their zero."""

import math
import time

#: A gap this much longer than the time between readings is an outage, not a slow rate.
_OUTAGE_PERIODS = 1.5


class Zero:
    def __init__(self) -> None:
        self._cause = self._turns_cause = ""
        self._counted_at = math.inf
        self._period = 0.0

    @property
    def lost(self) -> str:
        """Why its readings are UNREFERENCED, and the cure. Empty while they are not."""
        cause = self._cause or self._turns_cause
        return cause and f"{cause}; call set_zero or set_angle"

    def lose(self, cause: str) -> None:
        self._cause = self._cause or cause

    def note_set(self, now: float) -> None:
        self._cause, self._turns_cause, self._counted_at = "", "", now + _time_suspended()

    def forget_turns(self) -> None:
        """The count of turns starts again at the next reading."""
        self._turns_cause, self._counted_at = "", math.inf

    def note_turns_counted(self, now: float, period: float, max_speed_deg_s: float) -> None:
        """For each reading that the driver counts turns by. Half a turn between two of them cannot be seen."""
        now += _time_suspended()
        gap = now - self._counted_at
        if gap * max_speed_deg_s >= 180 and gap > _OUTAGE_PERIODS * max(period, self._period):
            self._turns_cause = (
                f"at max_speed_deg_s, an outage of {gap:.1f} s could hide half a turn, so the turns are unknown"
            )
        self._counted_at, self._period = now, period


def _time_suspended() -> float:
    """The monotonic clock stands still while the host sleeps, and a machine does not."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.clock_gettime(time.CLOCK_MONOTONIC)
