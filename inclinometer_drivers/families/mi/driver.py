"""Polls the MIs of one line."""

import dataclasses
import time
from collections.abc import Iterator

from ...bus.config import BusConfig
from ...bus.sensor import Sensor
from ...bus.shared_line import SharedLineDriver
from ...core.device import ATTEMPTS
from ...core.errors import InvalidValueError
from ...core.findings import Finding, Level
from ...core.options import Option
from ...core.readings import Reading
from ...links.modbus import rtu
from ...links.modbus.options import modbus_link, parity_option
from ...links.modbus.pacing import next_extra_read
from ...links.modbus.tcp import ModbusTcpLink
from ...links.serial import Line
from . import protocol
from .device import Mi, check_framing

PARITY = parity_option("even")
STOP_BITS = Option("stop_bits", int, "The line's stop bits; 2 only without parity.", 1, choices=(1, 2))

UNCONFIRMED = "it does not answer function 110, so only its registers suggest that it is an MI"

_MOST_SENSORS = 32


class MiDriver(SharedLineDriver[Mi]):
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
        characters = protocol.FULL_POLL_CHARACTERS if self._always_reads_in_full else protocol.POLL_CHARACTERS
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
        if not due:  # The first readings have no course to be judged by.
            device.client.beware_of_swaps()
        if now >= due:
            reading = self._read_in_full(sensor, 1)
            self._full_read_at[sensor] = next_extra_read(due, now, self.rate, self.reachable_rate())
        elif self._always_reads_in_full:
            reading = _without_temperature(self._read_in_full(sensor, 1))
        else:
            reading = device.counts.attempt(device.read, 1)
        if sign := device.client.traffic.other_master:
            self.note_other_master(sensor, sign)
        if sensor.state_machine.delivering:
            self.deliver_checked(sensor, reading)

    def confirm(self, sensor: Sensor[Mi], measured: Reading) -> Reading:
        """No other request gets so long a reply as one for every register."""
        sensor.device.client.beware_of_swaps()
        return _without_temperature(self._read_in_full(sensor, ATTEMPTS))

    def checks(self, sensor: Sensor[Mi]) -> Iterator[bool]:
        """The settings come with the readings."""
        if sensor.unit.expected:
            yield sensor.device.read_info(await_twin=False).serial_number == sensor.unit.expected
        elif sensor not in self._asked_twice:  # Its replies to function 110 may only have been lost.
            self._asked_twice.add(sensor)
            yield False
        else:
            yield from sensor.device.client.stays_alone(time.monotonic())

    def _read_in_full(self, sensor: Sensor[Mi], attempts: int) -> Reading:
        reading, found = sensor.device.counts.attempt(sensor.device.read_with_settings, attempts)
        if sensor.settings.differences(sensor.settings.held, found) and not sensor.unit.is_replaced:
            self.recheck(sensor)
        return reading


def _without_temperature(reading: Reading) -> Reading:
    """That is published once a second."""
    return dataclasses.replace(reading, temperature_c=None)
