"""Looks for changes that give no other sign, one request at a time, so that readings go on in between."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.device import ATTEMPTS
from ..core.errors import CommunicationError, DeviceError
from .sensor import Sensor

#: On a slow or crowded line, routine audits come less often rather than take more of its time than this.
_SHARE = 0.02


@dataclass
class _Audit:
    sensor: Sensor[Any]
    steps: Iterator[bool]
    #: The sensor's count of doubts at the start. After another, the gate has taken over.
    doubts: int
    is_routine: bool
    attempts: int = 1


class Audits:
    """`checks` yields whether all is well after each request. `on_doubt` gets a sensor that fails one."""

    def __init__(
        self,
        sensors: Sequence[Sensor[Any]],
        checks: Callable[[Sensor[Any]], Iterator[bool]],
        on_doubt: Callable[[Sensor[Any]], None],
    ) -> None:
        self._sensors, self._checks, self._on_doubt = sensors, checks, on_doubt
        self._turn = 0
        self._spacing = 0.0
        #: The time by which the routine audits so far have taken no more than their share.
        self._paid_at = 0.0
        self.stop()

    def start(self, interval: float) -> None:
        """Audit each sensor about every `interval` seconds."""
        self.stop()
        self._spacing = interval / len(self._sensors)
        self.at = self._routine_at = time.monotonic() + interval

    def stop(self) -> None:
        #: The monotonic time at which `step` is due.
        self.at = self._routine_at = math.inf
        self._running: _Audit | None = None
        self._requested: list[Sensor[Any]] = []

    def request(self, sensor: Sensor[Any]) -> None:
        """Audit a sensor as soon as possible."""
        if sensor not in self._requested:
            self._requested.append(sensor)
        if self._running is None:
            self.at = 0.0

    def step(self) -> None:
        started = time.monotonic()
        audit, self._running = self._running or self._next(started), None
        if audit.sensor.attached and audit.sensor.state_machine.doubts == audit.doubts and self._goes_on(audit):
            self._running = audit
        now = time.monotonic()
        if audit.is_routine:
            self._paid_at = max(self._paid_at, started) + (now - started) / _SHARE
        # The readings get as much time as the request took, before there is another.
        is_busy = self._running or self._requested
        self.at = 2 * now - started if is_busy else max(self._routine_at, self._paid_at)

    def _next(self, now: float) -> _Audit:
        if is_routine := not self._requested:
            self._turn = (self._turn + 1) % len(self._sensors)
            self._routine_at = now + self._spacing
        sensor = self._sensors[self._turn] if is_routine else self._requested.pop(0)
        return _Audit(sensor, self._checks(sensor), sensor.state_machine.doubts, is_routine)

    def _goes_on(self, audit: _Audit) -> bool:
        try:
            is_well = next(audit.steps, None)
        except CommunicationError:  # A working line loses a reply now and then.
            audit.steps, audit.attempts = self._checks(audit.sensor), audit.attempts + 1
            is_well = audit.attempts <= ATTEMPTS
        except DeviceError:  # The gate will say what is wrong.
            is_well = False
        # Only the gate tries again to put a setting right.
        if is_well is False or (is_well is None and audit.is_routine and audit.sensor.settings.are_missing):
            self._on_doubt(audit.sensor)
        return bool(is_well)
