"""The driver for sensors that only speak when asked, one at a time."""

import math
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

from ..core.errors import CommunicationError, InclinometerError, LinkError
from .config import BusConfig
from .driver import Driver, L
from .sensor import D, Sensor
from .state import State

_MISSES_ALLOWED = 2
_SILENCE_ALLOWED = 1.5
#: Nobody swaps a sensor in less time than this. After a longer gap, it has to pass the gate again.
_SHORTEST_SWAP = 1.5


class PollingDriver(Driver[L, D]):
    """Asks each group of sensors in turn, once a period, or flat out if that takes longer."""

    #: The share of a period that must pass between rounds, when catching up after a delay.
    _min_spacing: ClassVar[float] = 0.0

    def __init__(self, config: BusConfig, link: L, devices: Sequence[D]) -> None:
        super().__init__(config, link, devices)
        self._each_alone = [[sensor] for sensor in self.sensors]
        self._round: deque[list[Sensor[D]]] = deque()
        self._round_at = 0.0
        self._polled_at = math.inf
        #: How long one exchange takes, on average. An adapter can make that far longer than the line does.
        self._turn_time = 0.0
        self._is_starting = False
        self._checked_at: dict[Sensor[D], float] = {}

    def activate(self) -> None:
        self._round.clear()
        self._polled_at, self._is_starting = math.inf, True
        self._start_a_round_soon()
        super().activate()

    def set_rate(self, rate_hz: float) -> None:
        """The sensors are told nothing, so they need not pass the gate again."""
        self.options["rate_hz"] = rate_hz
        self._start_a_round_soon()
        for sensor in self.sensors:
            sensor.expect_readings(time.monotonic() if sensor.attached and self.active else math.inf)
        self.on_change()

    def reading_interval(self, sensor: Sensor[D]) -> float:
        return max(super().reading_interval(sensor), self._turn_time * len(self.groups()))

    def groups(self) -> list[list[Sensor[D]]]:
        """All the sensors, with those together that one request reads."""
        return self._each_alone

    @abstractmethod
    def read(self, group: list[Sensor[D]]) -> None:
        """Ask once, and deliver what comes."""

    def check_after_gap(self, sensor: Sensor[D]) -> None:
        """The line has been idle for long enough to swap a sensor. Override it where less than the gate will do."""
        self.recheck(sensor)

    def attach(self, sensor: Sensor[D]) -> None:
        started = time.monotonic()
        try:
            super().attach(sensor)
            self._checked_at[sensor] = time.monotonic()
        finally:
            self._polled_at += time.monotonic() - started  # The check's own time is no gap, which would start another.

    def poll(self, now: float) -> float:
        if self._is_starting:  # Else the later sensors' checks would be a gap in the first one's readings.
            self._is_starting = any(sensor.state is State.CHECKING for sensor in self.sensors)
            return now
        if not self._round and now >= self._round_at:
            period = 1.0 / self.rate
            self._round.extend(self.groups())
            self._round_at = max(self._round_at + period, now + self._min_spacing * period)
        if self._round:
            if now - self._polled_at > _SHORTEST_SWAP:
                self._recheck_all()
            self._take_turn(self._round.popleft())
        return now if self._round else self._round_at

    def _start_a_round_soon(self) -> None:
        self._round_at = min(self._round_at, time.monotonic() + self._min_spacing / self.rate)

    def _recheck_all(self) -> None:
        for sensor in self.sensors:
            if sensor.attached and time.monotonic() - self._checked_at.get(sensor, -math.inf) > _SHORTEST_SWAP:
                self.check_after_gap(sensor)

    def _take_turn(self, group: list[Sensor[D]]) -> None:
        for sensor in group:
            if not sensor.state_machine.delivering:
                group = self._those_that_deliver(group)
                break
        started = self._polled_at = time.monotonic()
        if not group:
            return
        try:
            self.read(group)
        except LinkError:
            raise
        except InclinometerError as error:
            for sensor in group:
                self._miss(sensor, error, started)
            self._polled_at = time.monotonic()
        else:
            self._polled_at = time.monotonic()
            self._turn_time += (self._polled_at - started - self._turn_time) / 8

    def _those_that_deliver(self, group: list[Sensor[D]]) -> list[Sensor[D]]:
        for sensor in group:
            if sensor.state is State.CHECKING:
                self.try_attach(sensor)  # At a slow rate, its next turn is a long way off.
        return [sensor for sensor in group if sensor.state_machine.delivering]

    def _miss(self, sensor: Sensor[D], error: InclinometerError, asked_at: float) -> None:
        sensor.misses += 1
        bearable = sensor.misses <= _MISSES_ALLOWED and asked_at - sensor.heard_at < _SILENCE_ALLOWED
        if not (bearable and isinstance(error, CommunicationError)):
            if sensor.reading is None and any(other.attached for other in self.sensors if other is not sensor):
                self._search.rest_after(self._checked_at.get(sensor, asked_at))  # It passes the gate, and no more.
            self.lose(sensor, str(error))
        elif time.monotonic() + 1 / self.rate - sensor.heard_at > _SHORTEST_SWAP:
            self.recheck(sensor)
