"""What reading a GEMAC by polls or sync frames takes, since those replies have no counter."""

import math
from collections import deque

from ...core.readings import Reading
from .channel import REPLY_TIMEOUT, Channel
from .protocol import LAYOUTS, Code

#: Requests that are further apart than this, in seconds, are no stream to follow.
_SLOWEST_PERIOD = 1.5


class OtherRequests:
    """The times of another master's polls or sync frames."""

    def __init__(self) -> None:
        #: In seconds, and the time until which they count as going on.
        self.period, self.until = math.inf, -math.inf
        self._times: deque[float] = deque([-math.inf] * 3, maxlen=3)

    def note(self, now: float) -> None:
        """One or two may be a technician's look. Three in a row are a stream."""
        self._times.append(now)
        first, second, _ = self._times
        if now - second <= _SLOWEST_PERIOD and second - first <= _SLOWEST_PERIOD:
            self.period = max(now - second, second - first, 0.001)
            self.until = now + REPLY_TIMEOUT + 2.5 * self.period


class ZeroCheck:
    """Holds a reading back until the sensor has shown that it still has its zero. It never waits for a reply."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.reading: Reading | None = None
        self._expected: deque[tuple[Code, int]] = deque()

    def start(self, reading: Reading, expected: dict[Code, int]) -> None:
        """`expected` has the first value of each reply, by the code that asks for it."""
        self.reading, self._expected = reading, deque(expected.items())
        self._ask()

    def is_waiting_for(self, reply: bytes) -> bool:
        code = self._expected[0][0] if self.reading else None
        return reply[0] == code and len(reply) == 2 + LAYOUTS[reply[0]].size

    def take(self, reply: bytes) -> bool | None:
        """Whether the check is passed. None while it goes on."""
        code, value = self._expected.popleft()
        if LAYOUTS[code].unpack_from(reply, 2)[0] != value:
            return False
        if not self._expected:
            return True
        self._ask()
        return None

    def _ask(self) -> None:
        self._channel.post(bytes([self._expected[0][0]]))
