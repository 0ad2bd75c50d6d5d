"""Polls the ISUs of a party line in binary mode, and picks the driver for the other modes."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ...bus.budget import BudgetSpentError
from ...bus.config import BusConfig
from ...bus.conflicts import EXPECTED, ConflictDetector
from ...bus.driver import Driver
from ...bus.polling import PollingDriver
from ...bus.sensor import Sensor
from ...core.errors import DeviceError, InclinometerError, NoReplyError
from ...core.findings import Finding, Level
from ...core.readings import Identity, Reading
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from . import journal, layout, neighbours
from .device import Isu
from .layout import CHECKSUM
from .listening import AsciiDriver, PwmDriver
from .protocol import ANGLE_PERIOD, ANY_MODULE, HardStateError
from .zero_watch import LONGEST_GAP

#: The words of the checksum's low byte. They differ from module to module, and are quick to read.
_FINGERPRINT = CHECKSUM.span[:4]
#: Turns that may pass while a sudden 0 is confirmed. After that, the line waits for it.
_MOST_HELD_BACK = 2
#: The name under which resets that nobody asked for come out of the sensor's budget.
_RESET = "the module's state"
#: Seconds between two resets for a hard error, and of health after which the earlier ones no longer count.
_RESET_INTERVAL, _HEALTHY_FOR = 2.0, 60.0


@dataclass
class _History:
    """What the driver remembers of one module."""

    fingerprint: tuple[int, ...] = ()
    conflicts: ConflictDetector = field(default_factory=ConflictDetector)
    #: The line's count of bad frames and stray bytes when the fingerprint was last seen. None calls for a look at it.
    damage: int | None = None
    held_back: int = 0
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
        module, healthy = sensor.device, "normal" if sensor.attached and sensor.device.soft is False else "unknown"
        state = "hard error" if module.hard else "soft error" if module.soft else healthy
        return {"address": str(module.address), "state": state, "eeprom copy": str(module.eeprom_copy or "")}

    def remarks(self, sensor: Sensor[Isu]) -> list[str]:
        path = sensor.device.eeprom_copy
        return [f"keep {path}, the copy of this module's calibration"] if path else []

    def identify(self, sensor: Sensor[Isu]) -> Identity:
        module = sensor.device
        try:
            return module.identify(may_reset=lambda: self._may_reset_if_frozen(sensor))
        except NoReplyError:
            sensor.budget.note_reboot()  # Its power may be off.
            raise
        except DeviceError as error:
            self._expect_the_unfinished_module(sensor)
            if not (isinstance(error, HardStateError) and self._may_reset_hard_error(sensor)):
                raise
        try:
            module.reset()
        except InclinometerError:
            module.soft = None  # It may have got as far as the soft state, so `identify` must reset it.
            raise
        return module.identify()

    def start(self, sensor: Sensor[Isu]) -> None:
        history = self._histories[sensor]
        history.fingerprint, history.damage = _read_fingerprint(sensor.device), None

    def checks(self, sensor: Sensor[Isu]) -> Iterator[bool]:
        yield neighbours.read_from_all(sensor.device, _FINGERPRINT) == [self._histories[sensor].fingerprint]
        yield self.looks_unchanged(sensor)

    def check_after_gap(self, sensor: Sensor[Isu]) -> None:
        self._histories[sensor].damage = None

    def read(self, group: list[Sensor[Isu]]) -> None:
        sensor, device = group[0], group[0].device
        history = self._histories[sensor]
        if device.soft is None:  # As after a change that was cut short. The gate finds its state out.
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
        elif not self._is_same_module(device, history, reading):
            self.recheck(sensor)
        else:
            history.held_back = 0
            self.deliver(sensor, reading)
            if time.monotonic() - history.reset_at > _HEALTHY_FOR:
                sensor.budget.note_reboot()

    def _is_same_module(self, module: Isu, history: _History, reading: Reading) -> bool:
        """An angle carries no name. It may be a second module's, or two colliding replies that pass the checksum."""
        damage = module.counts.bad_frames + self.link.stray_bytes
        if history.conflicts.judge(reading.angles_deg, time.monotonic()) is EXPECTED and damage == history.damage:
            return True
        history.damage = None
        if _read_fingerprint(module) == history.fingerprint:
            history.damage = damage
        return history.damage is not None

    def _skip_turn(self, sensor: Sensor[Isu]) -> None:
        """The driver holds a reading back of its own accord, which must not look like a fault."""
        sensor.heard_at = time.monotonic()
        sensor.rate.skip(1 / self.rate)

    def _may_reset_if_frozen(self, sensor: Sensor[Isu]) -> bool:
        """The soft error state cannot be asked for. Only a reset rules it out, or an angle that changes."""
        module = sensor.device
        if self.look_only and self.active:
            before = module.read_angle()
            time.sleep(1.05 * ANGLE_PERIOD)
            if module.read_angle() != before:
                module.soft = False
        if self.look_only and (module.soft is False or not self.active):
            return False
        if not self._spend_a_reset(sensor):
            raise DeviceError("the module may be frozen, and has had all its automatic resets for now: call reset")
        return True

    def _may_reset_hard_error(self, sensor: Sensor[Isu]) -> bool:
        """A reset clears a hard error from an invalid angle. One from an unfinished change is for `recover`."""
        is_too_soon = time.monotonic() - self._histories[sensor].reset_at < _RESET_INTERVAL
        return not (self.look_only or is_too_soon or self._journals(sensor)) and self._spend_a_reset(sensor)

    def _spend_a_reset(self, sensor: Sensor[Isu]) -> bool:
        with contextlib.suppress(BudgetSpentError):
            sensor.budget.spend(_RESET, stored=False)
            self._histories[sensor].reset_at = time.monotonic()
            return True
        return False

    def _expect_the_unfinished_module(self, sensor: Sensor[Isu]) -> None:
        """Only its journal can name it. Else a spare would be the first unit seen, and get the configured zero."""
        if not sensor.unit.expected and (journals := self._journals(sensor)):
            sensor.unit.expected = layout.serial_number(journals[0].old)

    def _journals(self, sensor: Sensor[Isu]) -> list[journal.Journal]:
        """The unfinished changes at this sensor's port and address."""
        journals, address = journal.read_all(journal.default_folder())[0], sensor.device.address
        return [each for each in journals if each.port == self.link.name and address in (ANY_MODULE, *each.addresses)]


def _read_unless_just_booted(device: Isu) -> Reading | None:
    device.wait_until_fresh()
    asked_at = time.monotonic()
    reading = device.counts.attempt(device.read, 2)
    return reading if device.zero_watch.believes(reading.angles_deg[0], asked_at) else None


def _read_fingerprint(device: Isu) -> tuple[int, ...]:
    return device.read_eeprom(_FINGERPRINT.start, len(_FINGERPRINT))
