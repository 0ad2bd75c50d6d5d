"""Whether a sensor's angles still count from where the user put their zero."""

import math

#: A gap this much longer than the time between readings is an outage, not a slow rate.
_OUTAGE_PERIODS = 1.5


class Zero:
    def __init__(self) -> None:
        #: Why its readings are UNREFERENCED, and the cure. Empty while they are not.
        self.lost = ""
        self._counted_at = math.inf
        self._period = 0.0

    def lose(self, cause: str) -> None:
        self.lost = self.lost or f"{cause}; call set_zero or set_angle"

    def note_set(self, now: float) -> None:
        self.lost, self._counted_at = "", now

    def forget_turns(self) -> None:
        """The count of turns starts again at the next reading."""
        self._counted_at = math.inf

    def note_turns_counted(self, now: float, period: float, max_speed_deg_s: float) -> None:
        """For each reading that the driver counts turns by. Half a turn between two of them cannot be seen."""
        gap = now - self._counted_at
        if gap * max_speed_deg_s >= 180 and gap > _OUTAGE_PERIODS * max(period, self._period):
            self.lose(f"at max_speed_deg_s, an outage of {gap:.1f} s could hide half a turn, so the turns are unknown")
        self._counted_at, self._period = now, period
