"""Polls the MIs of one line, and moves them together to another speed."""

import contextlib
import time
from collections import Counter

from ...bus.polling import PollingDriver
from ...bus.sensor import BusConfig, Sensor
from ...core.errors import CommunicationError, DeviceError, InvalidValueError, LinkError, UnsupportedError
from ...core.options import Option
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from . import protocol
from .device import ADDRESS, BAUD, Mi, check_framing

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

    def set_address(self, sensor: Sensor[Mi], address: int) -> str:
        self._refuse_taken(ADDRESS.parse(address), sensor)
        with self.changing(sensor):
            sensor.device.set_address(address)
            sensor.options["address"] = address
        return f"the sensor is now at address {address}; put that in your config"

    def set_baud(self, baud: int, parity: str, stop_bits: int) -> str:
        old = self.link.line
        parity = PARITY.parse(parity or old.parity)
        target = Line(BAUD.parse(baud or old.baud), parity, stop_bits or (old.stop_bits if parity == "none" else 1))
        check_framing(target.parity, target.stop_bits)
        if not self.link.sets_line:
            raise UnsupportedError(
                "the driver cannot follow a change through socket://: use rfc2217:// or a local port"
            )
        with self.changing():
            try:
                places = self._move_all(old, target)
            except LinkError:
                self.link.line = old  # Not the speed that was being tried, when it is opened again.
                raise
            self._settle(Counter(filter(None, places.values())), old)
        if set(places.values()) != {target}:
            where = "; ".join(
                f"{s.name or 'the sensor'} is {f'at {p}' if p else 'not found'}" for s, p in places.items()
            )
            raise DeviceError(f"not every sensor is at {target}: {where}. The port is at {self.link.line}; try again")
        return f"every sensor answers at {target}; put that in your config"

    def _read(self, group: list[Sensor[Mi]]) -> None:
        sensor, now = group[0], time.monotonic()
        due = self._temperature_at[sensor]
        if with_temperature := now >= due:
            self._temperature_at[sensor] = max(due + _TEMPERATURE_INTERVAL, now + _TEMPERATURE_INTERVAL / 2)
        device = sensor.device
        self.deliver(sensor, device.counts.attempt(lambda: device.read(temperature=with_temperature), 1))

    def _move_all(self, old: Line, target: Line) -> dict[Sensor[Mi], Line | None]:
        """Returns where each sensor is afterwards. If one cannot be found, none is moved."""
        places = self._locate_all(old)
        if None in places.values():
            return places
        for sensor, place in places.items():
            with contextlib.suppress(CommunicationError, DeviceError):
                self._move(sensor.device, place or old, target)
        return self._locate_all(target, old)

    def _move(self, device: Mi, place: Line, target: Line) -> None:
        self.link.configure(place)
        if place.baud != target.baud:
            with contextlib.suppress(CommunicationError):
                device.write_baud(target.baud)
            self.link.configure(Line(target.baud, place.parity, place.stop_bits))
        if self.link.line != target:
            device.write_framing(target.parity, target.stop_bits)

    def _locate_all(self, *likely: Line) -> dict[Sensor[Mi], Line | None]:
        def locate(device: Mi) -> Line | None:
            for line in dict.fromkeys(likely + protocol.LINES):
                self.link.configure(line)
                if device.answers(3 if line in likely else 1):
                    return line
            return None

        return {sensor: locate(sensor.device) for sensor in self.sensors}

    def _settle(self, votes: Counter[Line], fallback: Line) -> None:
        """Stay where most sensors are."""
        line = votes.most_common(1)[0][0] if votes else fallback
        self.link.configure(line)
        self.options |= {"baud": line.baud, "parity": line.parity, "stop_bits": line.stop_bits}
        for sensor in self.sensors:
            self.recheck(sensor)
