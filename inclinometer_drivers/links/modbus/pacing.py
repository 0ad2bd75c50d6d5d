"""When a poll next fetches what changes slowly, such as the temperature."""

_INTERVAL = 1.0
#: The most that this may take from the readings of a full line.
_SHARE = 0.04


def next_extra_read(was_due_at: float, now: float, rate: float, reachable_rate: float) -> float:
    """Once a second, if the line has the time. Such a read can take as long as a poll."""
    interval = max(_INTERVAL, 1 / max(reachable_rate - rate, _SHARE * reachable_rate))
    return max(was_due_at + interval, now + interval / 2)
