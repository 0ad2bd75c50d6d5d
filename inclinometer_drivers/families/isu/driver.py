"""Polls the ISUs of a party line in binary mode, and picks the driver for the other modes."""

import time
from typing import Any

from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.polling import PollingDriver
from ...bus.sensor import Sensor
from ...core.findings import Finding, Level
from ...core.geometry import wrap
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from .device import Isu
from .listening import AsciiDriver, PwmDriver
from .protocol import ANGLE_PERIOD

_NEAR_ZERO_DEG = 1.0


class IsuDriver(PollingDriver[SerialLink, Isu]):
    # A poll that comes early would fetch the last angle again.
    _min_spacing = 0.98

    def __init__(self, config: BusConfig) -> None:
        config.require_distinct("address")
        link, alone = serial_link(config.options, Line(config.options["baud"])), len(config.sensors) == 1
        super().__init__(config, link, [Isu(link, s.options["address"], alone=alone) for s in config.sensors])
        self._last: dict[Sensor[Isu], float] = {}
        self._zero_since: dict[Sensor[Isu], float] = {}

    @classmethod
    def create(cls, config: BusConfig) -> Driver[Any, Any]:
        mode = config.options["mode"]
        return cls(config) if mode == "binary" else PwmDriver(config) if mode == "pwm" else AsciiDriver(config)

    @property
    def rate(self) -> float:
        return min(super().rate, self.reachable_rate())

    def reachable_rate(self) -> float:
        return 1 / ANGLE_PERIOD

    def open(self) -> None:
        for sensor in self.sensors:
            sensor.device.soft = None  # Another program may have had the port.
        super().open()

    def findings(self, sensor: Sensor[Isu]) -> list[Finding]:
        hidden = sensor.device.soft and not self.active  # While active, its readings say so.
        return [Finding(Level.ERROR, "soft error state: the angle is frozen; call recover or reset")] if hidden else []

    def details(self, sensor: Sensor[Isu]) -> dict[str, str]:
        hard = sensor.machine.problem.startswith("hard error")
        state = (
            "hard error" if hard else "soft error" if sensor.device.soft else "normal" if sensor.attached else "unknown"
        )
        return {"address": str(sensor.device.address), "state": state}

    def start(self, sensor: Sensor[Isu]) -> None:
        self._zero_since.pop(sensor, None)  # It may have been powered up once more.

    def read(self, group: list[Sensor[Isu]]) -> None:
        sensor, device = group[0], group[0].device
        if device.soft is None:  # A change was cut short. Only a reset shows what state that left.
            self.recheck(sensor)
        elif time.monotonic() < device.fresh_at:
            sensor.heard_at = time.monotonic()
        else:
            asked_at = time.monotonic()
            reading = device.counts.attempt(device.read, 2)
            if self._believes(sensor, reading.angles_deg[0], asked_at):
                self.deliver(sensor, reading)

    def _believes(self, sensor: Sensor[Isu], angle: float, asked_at: float) -> bool:
        """A module that has just been powered up may hold 0 until its first angle, so a sudden 0 must outlast one."""
        sudden = angle == 0 and abs(wrap(self._last.get(sensor, 180.0))) >= _NEAR_ZERO_DEG
        if sudden and asked_at - self._zero_since.setdefault(sensor, time.monotonic()) <= ANGLE_PERIOD:
            return False
        self._zero_since.pop(sensor, None)
        self._last[sensor] = angle
        return True
