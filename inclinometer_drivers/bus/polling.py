"""The driver for sensors that only speak when asked, one at a time."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

from ..core.errors import CommunicationError, InclinometerError, LinkError
from .driver import Driver, L
from .sensor import BusConfig, D, Sensor

_MISSES_ALLOWED = 2
_SILENCE_ALLOWED = 1.5


class PollingDriver(Driver[L, D]):
    """Asks each group of sensors in turn, once a period, or flat out if that takes longer."""

    #: The share of a period that must pass between rounds, when catching up after a delay.
    _min_spacing: ClassVar[float] = 0.0

    def __init__(self, config: BusConfig, link: L, devices: Sequence[D]) -> None:
        super().__init__(config, link, devices)
        self._round: deque[list[Sensor[D]]] = deque()
        self._round_at = 0.0

    def activate(self) -> None:
        self._round.clear()
        self._round_at = min(self._round_at, time.monotonic() + self._min_spacing / self.rate)
        super().activate()

    def _groups(self) -> list[list[Sensor[D]]]:
        """The attached sensors, those together that one request reads."""
        return [[sensor] for sensor in self.sensors if sensor.attached]

    @abstractmethod
    def _read(self, group: list[Sensor[D]]) -> None:
        """Ask once, and deliver what comes."""

    def _poll(self, now: float) -> float:
        if not self._round and now >= self._round_at:
            period = 1.0 / self.rate
            self._round.extend(self._groups())
            self._round_at = max(self._round_at + period, now + self._min_spacing * period)
        if self._round:
            group = self._round.popleft()
            try:
                self._read(group)
            except LinkError:
                raise
            except InclinometerError as error:
                for sensor in group:
                    self._miss(sensor, error, now)
        return now if self._round else self._round_at

    def _miss(self, sensor: Sensor[D], error: InclinometerError, now: float) -> None:
        sensor.misses += 1
        bearable = sensor.misses <= _MISSES_ALLOWED and now - sensor.heard_at < _SILENCE_ALLOWED
        if not (bearable and isinstance(error, CommunicationError)):
            self.lose(sensor, str(error))
