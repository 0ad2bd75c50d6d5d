"""Tells from its counts whether an adapter restarted while it was silent."""

from collections import deque

#: How far from zero a restarted encoder may have crept, and the least jump that counts as a sign.
_CREEP_DEG, _JUMP_DEG = 0.5, 2.0
_SPEED_SPAN = 8


class Track:
    """One encoder's recent angles."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque(maxlen=_SPEED_SPAN)

    def note(self, now: float, angle: float) -> None:
        self._recent.append((now, angle))

    def clear(self) -> None:
        self._recent.clear()

    def vote(self, now: float, angle: float) -> bool | None:
        """True if a restart explains this angle better than going on does, False if it cannot, else None."""
        if not self._recent:
            return None
        (first_at, first), (last_at, last) = self._recent[0], self._recent[-1]
        travel = (last - first) / (last_at - first_at) * (now - last_at) if last_at > first_at else 0.0
        if abs(angle) > 2 * abs(travel) + _CREEP_DEG:
            return False
        jump = min(abs(angle - last), abs(angle - last - travel))
        return True if jump > max(_JUMP_DEG, abs(angle)) else None
