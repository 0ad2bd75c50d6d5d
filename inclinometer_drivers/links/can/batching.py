"""Tells when a bus is so busy that waking for each frame would cost more than handling it."""

#: How long frames are left to gather on a crowded bus.
GATHER_TIME = 0.002

_CROWDED_HZ = 1500
_SPAN = 0.1


class LoadMeter:
    def __init__(self) -> None:
        #: The link adds one for each frame that has a listener.
        self.frames = 0
        self._since = 0.0
        self._is_crowded = False

    def is_crowded(self, now: float) -> bool:
        if now - self._since >= _SPAN:
            self._is_crowded = self.frames > _CROWDED_HZ * (now - self._since)
            self._since, self.frames = now, 0
        return self._is_crowded
