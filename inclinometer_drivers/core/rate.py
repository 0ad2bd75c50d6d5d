"""Measuring how often something happens."""


class RateMeter:
    """Readings a second, over spans of at least two seconds and three readings."""

    def __init__(self) -> None:
        self.hertz: float | None = None
        self._since: float | None = None
        self._count = 0

    def note(self, now: float) -> None:
        if self._since is None:
            self._since = now
            return
        self._count += 1
        if now - self._since >= 2.0 and self._count >= 3:
            self.hertz = self._count / (now - self._since)
            self._since, self._count = now, 0

    def skip(self, seconds: float) -> None:
        """Leave out a time in which no reading was asked for."""
        if self._since is not None:
            self._since += seconds
