"""Finds angles that no one body could give: the sign of two sensors on one address that claim nothing."""

import math

from ...core.readings import Vector

#: A frame may miss the course of the two before it by this much, plus what this acceleration adds between frames.
_LEEWAY, _HARDEST_ACCELERATION = math.radians(10), math.radians(2000)
#: One step makes two jumps, and one stray frame makes three.
_JUMPS_OF_TWINS = 8


class JumpWatch:
    def __init__(self) -> None:
        self._last: Vector | None = None
        self._before_last: Vector | None = None
        self._last_interval = 0.0
        self._jumps, self._remembered_until = 0, -math.inf

    def start_again(self) -> None:
        self._last = self._before_last = None

    def follow(self, up: Vector, interval: float) -> None:
        """For an angle that the sensor doubts. It may jump, but a twin's good angles must not pass between two such."""
        self._last, self._before_last, self._last_interval = up, self._last, interval

    def is_jump(self, up: Vector, interval: float, now: float) -> bool:
        """`interval` is the time since the frame before."""
        last, before, longest = self._last, self._before_last, max(interval, self._last_interval)
        self._last, self._before_last, self._last_interval = up, last, interval
        if last is None or before is None:
            return False
        on_course = (2 * last[0] - before[0], 2 * last[1] - before[1], 2 * last[2] - before[2])
        if math.dist(up, on_course) <= _LEEWAY + _HARDEST_ACCELERATION * longest * longest:
            return False
        self._jumps = self._jumps + 1 if now < self._remembered_until else 1
        self._remembered_until = now + 0.3 + 3 * longest
        return True

    def keeps_jumping(self, now: float) -> bool:
        return self._jumps >= _JUMPS_OF_TWINS and now < self._remembered_until
