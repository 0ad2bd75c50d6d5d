"""Judges an encoder's angle by its recent ones: counts have no checksum, and a restart has no message."""

from collections import deque

#: The least surprise that is worth a second look, and the longest time that a speed is taken to last.
_JUMP_DEG, _LONGEST_TRAVEL = 2.0, 3.0
#: A coarse encoder moves by whole counts, which are no surprise.
_JUMP_COUNTS = 3
_SAMPLES_KEPT = 8


class Track:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque(maxlen=_SAMPLES_KEPT)
        self._resolution = 1
        self._preset: tuple[float, int] | None = None
        self._threshold = _JUMP_DEG

    def follow(self, resolution: int, preset: tuple[float, int] | None) -> None:
        """Another resolution or a new count makes the angle jump. A restart just after either must still show."""
        scale = self._resolution / resolution
        self._recent = deque(((at, angle * scale) for at, angle in self._recent), maxlen=_SAMPLES_KEPT)
        if preset and preset != self._preset:
            self.clear()
            self.note(preset[0], preset[1] * 360 / resolution)
        self._resolution, self._preset = resolution, preset
        self._threshold = max(_JUMP_DEG, _JUMP_COUNTS * 360 / resolution)

    def note(self, now: float, angle: float) -> None:
        self._recent.append((now, angle))

    def clear(self) -> None:
        self._recent.clear()

    def gap(self, now: float) -> float:
        return now - self._recent[-1][0] if self._recent else 0.0

    def expects(self, now: float, angle: float) -> bool:
        """Whether standing still, or going on as before, leads to about this angle."""
        return bool(self._recent) and self._jump(now, angle) <= self._threshold

    def confirms(self, first_at: float, first: float, now: float, second: float) -> bool:
        """Whether a second reading is expected, or bears out a first one that was not."""
        if not self._recent:
            if abs(second - first) > self._threshold:
                self.note(now, second)  # It may be turning fast, which the next readings then show.
            return abs(second - first) <= self._threshold
        if self.expects(now, second):
            return True
        jump = first - self._recent[-1][1]
        onward = second - first if jump > 0 else first - second
        return (
            -self._threshold
            <= onward
            <= self._threshold + abs(jump) * min(2 * (now - first_at) / self.gap(first_at), 1)
        )

    def vote(self, now: float, angle: float) -> bool | None:
        """True if only a restart explains this angle well, False if the count has plainly gone on, else None."""
        jump, size = self._jump(now, angle), abs(angle)
        # An encoder that was turning has left zero again by now.
        nearly_zero = size < jump / 4 or size < min(jump, 1.5 * abs(self._travel(now)))
        if jump > self._threshold and nearly_zero:
            return True
        return False if self._recent and size > max(self._threshold, 4 * jump) else None

    def _jump(self, now: float, angle: float) -> float:
        if not self._recent:
            return 0.0
        moved = angle - self._recent[-1][1]
        return min(abs(moved), abs(moved - self._travel(now)))

    def _travel(self, now: float) -> float:
        if len(self._recent) < 2:
            return 0.0
        (first_at, first), (last_at, last) = self._recent[0], self._recent[-1]
        return (last - first) / (last_at - first_at) * min(now - last_at, _LONGEST_TRAVEL)
