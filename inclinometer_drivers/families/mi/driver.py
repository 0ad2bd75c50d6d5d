"""Polls the MIs of one line."""

import time

from ...bus.config import BusConfig
from ...bus.polling import PollingDriver
from ...bus.sensor import Sensor
from ...core.errors import InvalidValueError
from ...core.options import Option
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from . import protocol
from .device import Mi, check_framing

PARITY = Option(
    "parity",
    str,
    "The line's parity.",
    "even",
    choices=("even", "odd", "none"),
    aliases={False: "none", "n": "none", "no": "none", "off": "none", "e": "even", "o": "odd"},
)
STOP_BITS = Option("stop_bits", int, "The line's stop bits; 2 only without parity.", 1, choices=(1, 2))

_MOST_SENSORS = 32
_TEMPERATURE_INTERVAL = 1.0
_POLL_CHARACTERS = 8 + 9


class MiDriver(PollingDriver[SerialLink, Mi]):
    def __init__(self, config: BusConfig) -> None:
        options = config.options
        check_framing(options["parity"], options["stop_bits"])
        config.require_distinct("address")
        if len(config.sensors) > _MOST_SENSORS:
            raise InvalidValueError(f"sensors can name at most {_MOST_SENSORS}, which is all that RS-485 carries")
        link = serial_link(options, Line(options["baud"], options["parity"], options["stop_bits"]))
        super().__init__(config, link, [Mi(link, sensor.options["address"]) for sensor in config.sensors])
        self._temperature_at = dict.fromkeys(self.sensors, 0.0)

    def reachable_rate(self) -> float:
        line = self.link.line
        poll = line.seconds(_POLL_CHARACTERS) + protocol.response_time(line) + protocol.silence(line)
        return 1 / poll / len(self.sensors)

    def details(self, sensor: Sensor[Mi]) -> dict[str, str]:
        return {"address": str(sensor.device.address)}

    def read(self, group: list[Sensor[Mi]]) -> None:
        sensor, now = group[0], time.monotonic()
        due = self._temperature_at[sensor]
        if with_temperature := now >= due:
            self._temperature_at[sensor] = max(due + _TEMPERATURE_INTERVAL, now + _TEMPERATURE_INTERVAL / 2)
        device = sensor.device
        self.deliver(sensor, device.counts.attempt(lambda: device.read(temperature=with_temperature), 1))

    def looks_unchanged(self, sensor: Sensor[Mi]) -> bool:
        if sensor.unit.expected and sensor.device.read_info().serial_number != sensor.unit.expected:
            return False
        return super().looks_unchanged(sensor)
