"""Keeps a status that flickers from flooding whoever shows it."""

from dataclasses import replace

from .findings import Health

#: Seconds for which an improvement must last before it is shown.
HOLD = 1.0


class SteadyHealth:
    """Shows a worse level at once, and a better one after it has held."""

    def __init__(self) -> None:
        self._shown: Health | None = None
        self._better_since: float | None = None

    @property
    def is_holding(self) -> bool:
        """Whether the last health was better than the one shown."""
        return self._better_since is not None

    def follow(self, health: Health, now: float) -> Health:
        """The health to show. A passing state such as "connecting" is not held."""
        shown = self._shown
        if shown and shown.news and health.level < shown.level:
            if self._better_since is None:
                self._better_since = now
            if now - self._better_since < HOLD:
                return replace(shown, hardware_id=health.hardware_id, values=health.values)
        self._shown, self._better_since = health, None
        return health
