"""One encoder's recent counts, which the next is judged by: counts have no checksum, and a restart has no message."""

import itertools
from collections import deque

#: A count may miss its course by this angle, or by this many counts of a coarse encoder.
_LEAST_TOLERANCE_DEG, _LEAST_TOLERANCE_COUNTS = 2.0, 3
#: It may also miss by this many times what the counts before it did. That figure fades with each reading.
_SCATTER_FACTOR, _SCATTER_FADE = 3, 0.98
#: In seconds: what a lost reply may add to a gap, and the longest that a speed is taken to last.
_RETRY_TIME, _LONGEST_TRAVEL = 0.25, 3.0
_SAMPLES_KEPT = 32


class Track:
    """Times are those of the requests, which a slow USB adapter does not shift. It has no I/O and no clock."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, int]] = deque(maxlen=_SAMPLES_KEPT)
        self.resolution = 0
        self._speed = self._interval = self._last_miss = self._scatter = 0.0

    def __bool__(self) -> bool:
        return bool(self._samples)

    @property
    def tolerance(self) -> float:
        return max(self._least_tolerance(), _SCATTER_FACTOR * self._scatter)

    def clear(self) -> None:
        self._samples.clear()
        self._speed = self._last_miss = 0.0

    def note(self, at: float, count: int) -> None:
        if self._samples:
            miss = self._miss(at, count)
            # Only a miss that is seen twice in a row counts, so that one jump does not excuse the next.
            self._scatter, self._last_miss = max(min(miss, self._last_miss), _SCATTER_FADE * self._scatter), miss
            self._interval = self.gap(at)
            self._speed = (count - self._samples[-1][1]) / self._interval
        self._samples.append((at, count))

    def gap(self, at: float) -> float:
        return at - self._samples[-1][0]

    def predict(self, at: float) -> float:
        return self._samples[-1][1] + self._speed * self.gap(at)

    def expects(self, at: float, count: int) -> bool:
        """Whether standing still, or going on as before, leads to about this count."""
        return bool(self._samples) and self._miss(at, count) <= self.tolerance

    def could_have_moved_to(
        self, at: float, count: int, *, interrupted: bool, speed_after: float | None = None
    ) -> bool:
        """Motion gets the benefit of the doubt while every request is answered, but not after a silence."""
        gap, step = self.gap(at), count - self._samples[-1][1]
        if not interrupted:
            return abs(step) <= self.tolerance + 2 * gap * max(self._top_speed(), abs(speed_after or 0.0))
        speed = 0.0 if self._was_still() else self._speed
        if speed_after is None or gap > self._interval + _RETRY_TIME:
            return abs(step - speed * gap) <= self.tolerance
        # Across a short gap, the mean speed is about that of its two ends.
        travel = gap * (speed + speed_after) / 2
        return abs(step - travel) <= self.tolerance + (abs(travel) + gap * abs(speed_after - speed)) / 10

    def could_have_come_from_zero(self, at: float, count: int) -> bool:
        """An encoder that was turning has left zero again by now."""
        travel = 0.0 if self._was_still() else 1.5 * self._top_speed() * min(self.gap(at), _LONGEST_TRAVEL)
        return abs(count) <= max(self.tolerance + travel, abs(count - self._samples[-1][1]) / 4)

    def would_hide_a_jump_to_zero(self, seconds: float) -> bool:
        """Whether the encoder moves so fast and so near zero that it could well be there after that long."""
        reach = 2 * seconds * self._top_speed()
        return reach > self._least_tolerance() and abs(self._samples[-1][1]) <= self.tolerance + 2 * reach

    def _least_tolerance(self) -> float:
        return max(_LEAST_TOLERANCE_COUNTS, _LEAST_TOLERANCE_DEG / 360 * self.resolution)

    def _miss(self, at: float, count: int) -> float:
        return min(abs(count - self._samples[-1][1]), abs(count - self.predict(at)))

    def _top_speed(self) -> float:
        pairs = itertools.pairwise(self._samples)
        return max((abs(two - one) / (then - at) for (at, one), (then, two) in pairs), default=0.0)

    def _was_still(self) -> bool:
        """It may have been shaking."""
        counts = [count for _, count in self._samples]
        return max(counts) - min(counts) <= 2 * self.tolerance
