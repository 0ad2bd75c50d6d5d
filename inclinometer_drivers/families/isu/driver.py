"""Polls the ISUs of a party line in binary mode, and picks the driver for the other modes."""

import math
import time
from dataclasses import dataclass
from typing import Any

from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.polling import PollingDriver
from ...bus.sensor import Sensor
from ...core.errors import DeviceError, InclinometerError
from ...core.findings import Finding, Level
from ...core.geometry import wrap
from ...core.readings import Identity, Reading
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from . import journal, layout, neighbours
from .device import Isu
from .layout import CHECKSUM
from .listening import AsciiDriver, PwmDriver
from .protocol import ANGLE_PERIOD, ANY_MODULE, SMALL_STEP_DEG, HardStateError
from .zero_watch import LONGEST_GAP

#: The words of the checksum's low byte. They differ from module to module, and are quick to read.
_MARK = CHECKSUM.span[:4]
#: Turns that may pass while a sudden 0 is confirmed. After that, the line waits for it.
_MOST_HELD_BACK = 2
_RESETS_ALLOWED = 3
#: Seconds between automatic resets, and of health after which the earlier ones no longer count.
_RESET_INTERVAL, _HEALTHY_FOR = 2.0, 60.0


@dataclass
class _History:
    """What the driver remembers of one module."""

    mark: tuple[int, ...] = ()
    #: The last angle that was followed by a look at the mark.
    confirmed_angle: float | None = None
    held_back: int = 0
    resets: int = 0
    reset_at: float = -math.inf


class IsuDriver(PollingDriver[SerialLink, Isu]):
    # A poll that comes early would fetch the last angle again.
    _min_spacing = 0.98

    def __init__(self, config: BusConfig) -> None:
        config.require_distinct("address")
        link, alone = serial_link(config.options, Line(config.options["baud"])), len(config.sensors) == 1
        super().__init__(config, link, [Isu(link, s.options["address"], alone=alone) for s in config.sensors])
        self._histories = {sensor: _History() for sensor in self.sensors}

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
        module, healthy = sensor.device, "normal" if sensor.attached else "unknown"
        state = "hard error" if module.hard else "soft error" if module.soft else healthy
        return {"address": str(module.address), "state": state, "eeprom copy": str(module.eeprom_copy or "")}

    def remarks(self, sensor: Sensor[Isu]) -> list[str]:
        path = sensor.device.eeprom_copy
        return [f"keep {path}, the copy of this module's calibration"] if path else []

    def identify(self, sensor: Sensor[Isu]) -> Identity:
        try:
            return sensor.device.identify()
        except DeviceError as error:
            self._expect_the_unfinished_module(sensor)
            if not (isinstance(error, HardStateError) and self._may_reset(sensor)):
                raise
        self._reset(sensor)
        return sensor.device.identify()

    def start(self, sensor: Sensor[Isu]) -> None:
        history = self._histories[sensor]
        history.mark = _read_mark(sensor.device)
        history.confirmed_angle = None  # It may have been replaced.

    def looks_unchanged(self, sensor: Sensor[Isu]) -> bool:
        marks = neighbours.read_from_all(sensor.device, _MARK)
        return marks == [self._histories[sensor].mark] and super().looks_unchanged(sensor)

    def read(self, group: list[Sensor[Isu]]) -> None:
        sensor, device = group[0], group[0].device
        history = self._histories[sensor]
        if device.soft is None:  # A change was cut short. Only a reset shows what state that left.
            self.recheck(sensor)
            return
        if time.monotonic() < device.fresh_at and self.rate > 1:  # At a slower rate, it is better to wait.
            self._skip_turn(sensor)
            return
        reading = _read_unless_just_booted(device)
        if reading is None and (1 / self.rate > LONGEST_GAP or history.held_back >= _MOST_HELD_BACK):
            time.sleep(1.05 * ANGLE_PERIOD)  # Its next turn would come too late to confirm the 0.
            reading = _read_unless_just_booted(device)
        if reading is None:
            history.held_back += 1
            self._skip_turn(sensor)
        elif not _is_same_module(device, history, reading.angles_deg[0]):
            self.recheck(sensor)
        else:
            history.held_back = 0
            self.deliver(sensor, reading)
            if time.monotonic() - history.reset_at > _HEALTHY_FOR:
                history.resets = 0

    def _skip_turn(self, sensor: Sensor[Isu]) -> None:
        """The driver holds a reading back of its own accord, which must not look like a fault."""
        sensor.heard_at = time.monotonic()
        sensor.rate.skip(1 / self.rate)

    def _may_reset(self, sensor: Sensor[Isu]) -> bool:
        """A reset clears a hard error from an invalid angle. One from an unfinished change is for `recover`."""
        history = self._histories[sensor]
        if history.resets >= _RESETS_ALLOWED or time.monotonic() - history.reset_at < _RESET_INTERVAL:
            return False
        return not self._journals(sensor)

    def _expect_the_unfinished_module(self, sensor: Sensor[Isu]) -> None:
        """Only its journal can name it. Else a spare would be the first unit seen, and get the configured zero."""
        if not sensor.unit.expected and (journals := self._journals(sensor)):
            sensor.unit.expected = layout.serial_number(journals[0].old)

    def _journals(self, sensor: Sensor[Isu]) -> list[journal.Journal]:
        """The unfinished changes at this sensor's port and address."""
        journals, address = journal.read_all(journal.default_folder())[0], sensor.device.address
        return [each for each in journals if each.port == self.link.name and address in (ANY_MODULE, *each.addresses)]

    def _reset(self, sensor: Sensor[Isu]) -> None:
        history = self._histories[sensor]
        history.resets, history.reset_at = history.resets + 1, time.monotonic()
        try:
            sensor.device.reset()
        except InclinometerError:
            sensor.device.soft = None  # It may have got as far as the soft state, so `identify` must reset it.
            raise


def _read_unless_just_booted(device: Isu) -> Reading | None:
    device.wait_until_fresh()
    asked_at = time.monotonic()
    reading = device.counts.attempt(device.read, 2)
    return reading if device.zero_watch.believes(reading.angles_deg[0], asked_at) else None


def _read_mark(device: Isu) -> tuple[int, ...]:
    return device.read_eeprom(_MARK.start, len(_MARK))


def _is_same_module(device: Isu, history: _History, angle: float) -> bool:
    """An angle carries no name. It may be a second module's, or two colliding replies that pass the checksum."""
    if history.confirmed_angle is not None and abs(wrap(angle - history.confirmed_angle)) <= SMALL_STEP_DEG:
        return True
    if _read_mark(device) != history.mark:
        return False
    history.confirmed_angle = angle
    return True
