"""What a sensor should read. None of this arithmetic comes from the package."""

import math
import time

SPEED_DEG_S = 60.0


class Path:
    """The true attitude over time: it stands still, or moves in a straight line."""

    def __init__(self, x, y):
        self._from = self._to = (x, y)
        self._starts_at = self.ends_at = 0.0

    def __call__(self, at):
        if at >= self.ends_at:
            return self._to
        share = max(0.0, (at - self._starts_at) / (self.ends_at - self._starts_at))
        return tuple(a + share * (b - a) for a, b in zip(self._from, self._to, strict=True))

    def go(self, x, y):
        """Returns how long it takes."""
        self._from, self._to, self._starts_at = self._to, (x, y), time.time()
        self.ends_at = self._starts_at + math.dist(self._from, self._to) / SPEED_DEG_S + 0.001
        return self.ends_at - self._starts_at


class Zero:
    """The attitude `place` is to read `angles`."""

    def __init__(self, place, angles):
        self._place, self._angles = tuple(place[: len(angles)]), tuple(angles)

    @classmethod
    def of_offsets(cls, offsets):
        return cls([-offset for offset in offsets], [0.0] * len(offsets))

    def reading(self, attitude):
        if len(self._angles) == 1:
            return (attitude[0] - self._place[0] + self._angles[0],)
        up = _turned(_up(attitude), _up(self._place), _up(self._angles))
        return tuple(math.degrees(math.asin(part)) for part in up[:2])


def _up(angles):
    x, y = (math.sin(math.radians(angle)) for angle in angles)
    return x, y, math.sqrt(1 - x * x - y * y)


def _turned(vector, start, end):
    """By the turn about a horizontal axis that takes `start` to `end`."""
    heading = math.atan2(end[1] - start[1], end[0] - start[0])
    cos, sin = math.cos(heading), math.sin(heading)

    def in_plane(v):
        return complex(v[2], cos * v[0] + sin * v[1])

    moved, across = in_plane(vector) * in_plane(end) / in_plane(start), cos * vector[1] - sin * vector[0]
    return cos * moved.imag - sin * across, sin * moved.imag + cos * across, moved.real
