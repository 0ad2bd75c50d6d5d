"""An ASCII line has no checksum. What is left is to ask whether a machine could have reached its angle."""

from typing import NamedTuple

from ...core.geometry import wrap

#: A line from longer ago than this many intervals vouches for nothing: nearly any angle is in reach of it.
_OLDEST_WITNESS = 2.5


class _Line(NamedTuple):
    degrees: float
    at: float


class SpeedCheck:
    """Believes a line that is in reach of the last one that it believed, or of the line just before."""

    def __init__(self) -> None:
        #: Lines that were out of reach. A line with no earlier one to compare it with is not counted.
        self.refused_in_a_row = 0
        self._believed: _Line | None = None
        self._previous: _Line | None = None

    def believes(self, degrees: float, now: float, max_speed_deg_s: float, interval: float, slack: float) -> bool:
        """Lines come `interval` seconds apart. Two angles may have been measured `slack` further apart than that."""
        earlier = (self._believed, self._previous)
        witnesses = [line for line in earlier if line and now - line.at < _OLDEST_WITNESS * interval]
        self._previous = _Line(degrees, now)
        if any(abs(wrap(degrees - line.degrees)) <= max_speed_deg_s * (now - line.at + slack) for line in witnesses):
            self._believed, self.refused_in_a_row = self._previous, 0
            return True
        self.refused_in_a_row = self.refused_in_a_row + 1 if witnesses else 0
        return False
