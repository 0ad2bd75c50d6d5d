"""Polls the MIs of one line."""

import dataclasses
import time

from ...bus.config import BusConfig
from ...bus.sensor import Sensor
from ...bus.wary import WaryDriver
from ...core.errors import InvalidValueError
from ...core.findings import Finding, Level
from ...core.options import Option, Values
from ...links.modbus import rtu
from ...links.modbus.options import modbus_link, parity_option
from ...links.modbus.tcp import ModbusTcpLink
from ...links.serial import Line
from . import protocol
from .device import Mi, check_framing

PARITY = parity_option("even")
STOP_BITS = Option("stop_bits", int, "The line's stop bits; 2 only without parity.", 1, choices=(1, 2))

UNCONFIRMED = "it does not answer function 110, so only its registers suggest that it is an MI"

_MOST_SENSORS = 32
_FULL_READ_INTERVAL = 1.0
#: Of a request and its reply: for the angle alone, and for every register.
_POLL_CHARACTERS, _FULL_POLL_CHARACTERS = 8 + 9, 8 + 21


class MiDriver(WaryDriver[Mi]):
    def __init__(self, config: BusConfig) -> None:
        options = config.options
        check_framing(options["parity"], options["stop_bits"])
        config.require_distinct("address")
        if len(config.sensors) > _MOST_SENSORS:
            raise InvalidValueError(f"sensors can name at most {_MOST_SENSORS}, which is all that RS-485 carries")
        link = modbus_link(options, Line(options["baud"], options["parity"], options["stop_bits"]))
        super().__init__(config, link, [Mi(link, sensor.options["address"]) for sensor in config.sensors])
        # Through a gateway, another master can change a setting between any two polls.
        self._always_reads_in_full = isinstance(link, ModbusTcpLink)
        self._full_read_at = dict.fromkeys(self.sensors, 0.0)
        self._asked_twice: set[Sensor[Mi]] = set()

    def reachable_rate(self) -> float:
        line = self.link.line
        characters = _FULL_POLL_CHARACTERS if self._always_reads_in_full else _POLL_CHARACTERS
        return 1 / (line.seconds(characters) + protocol.response_time(line) + rtu.silence(line)) / len(self.sensors)

    def details(self, sensor: Sensor[Mi]) -> dict[str, str]:
        return {"address": str(sensor.device.address)}

    def findings(self, sensor: Sensor[Mi]) -> list[Finding]:
        if sensor.attached and sensor.identity and not sensor.identity.serial_number:
            cure = "check address; a gateway that blocks that function also hides a replacement"
            return [Finding(Level.WARN, f"unidentified: {UNCONFIRMED}: {cure}")]
        return []

    def read(self, group: list[Sensor[Mi]]) -> None:
        sensor, now = group[0], time.monotonic()
        device, due = sensor.device, self._full_read_at[sensor]
        if now < due and not self._always_reads_in_full:
            self.deliver_warily(sensor, device.counts.attempt(device.read, 1))
            return
        reading, settings = device.counts.attempt(device.read_with_settings, 1)
        if now >= due:
            self._full_read_at[sensor] = max(due + _FULL_READ_INTERVAL, now + _FULL_READ_INTERVAL / 2)
        else:
            reading = dataclasses.replace(reading, temperature_c=None)  # It is published once a second.
        if sensor.unit.is_replaced or _holds(sensor, settings):
            self.deliver_warily(sensor, reading)
        else:
            self.recheck(sensor)

    def looks_unchanged(self, sensor: Sensor[Mi]) -> bool:
        device = sensor.device
        if sensor.unit.expected:
            if device.read_info().serial_number != sensor.unit.expected:
                return False
        elif sensor not in self._asked_twice:  # Its replies to function 110 may only have been lost.
            self._asked_twice.add(sensor)
            return False
        else:
            device.require_alone()
        return _holds(sensor, device.read_settings())


def _holds(sensor: Sensor[Mi], found: Values) -> bool:
    return not sensor.settings.differences(sensor.settings.held, found)
