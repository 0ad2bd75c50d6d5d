"""Passes one WitMotion unit's stream on, and says what keeps it from being what the user expects."""

import math
import time
from typing import Any

from ...bus.changes import changing
from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...bus.streaming import StreamingDriver
from ...core.errors import InvalidValueError
from ...core.findings import Finding, Level
from ...core.readings import Identity, Reading
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from . import protocol
from .device import NO_ANGLES, DrivenWitMotion
from .protocol import ANGLES

#: The unit's rate and its content count as known after this many seconds.
_MEASURING_TIME = 2.0
#: Each of its rates is at least this many times the one below, but for 125 Hz.
_RATE_STEP = 1.5

_Sensor = Sensor[DrivenWitMotion]


class WitMotionDriver(StreamingDriver[SerialLink, DrivenWitMotion]):
    thins = True
    wake_time = 6.0

    def __init__(self, config: BusConfig) -> None:
        config.require_one_sensor("a WitMotion unit that streams has a port to itself")
        link = serial_link(config.options, Line(config.options["baud"]))
        super().__init__(config, link, [DrivenWitMotion(link)])
        (sensor,) = self.sensors
        self._stream = sensor.device.stream
        self._stream.on_reading = self._take
        self._stream.on_new_run = lambda: self.recheck(sensor)
        #: The registers that move each unit's angles, as they were last seen, by its serial number.
        self._own_zeros: dict[str, tuple[int, ...]] = {}

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        if isinstance(earlier, WitMotionDriver):
            self._own_zeros = earlier._own_zeros

    def open(self) -> None:
        self._stream.framer.tear()
        self._stream.receiver.end_run()
        super().open()

    @property
    def rate(self) -> float:
        """The unit chooses its own rate, and `rate_hz` only thins it."""
        return min(super().rate, 1 / self._stream.receiver.run.period)

    def is_silent(self, sensor: _Sensor, now: float) -> bool:
        return not self._stream.receiver.is_streaming(now)

    def identify(self, sensor: _Sensor) -> Identity:
        identity = sensor.device.identify()
        if own_zero := sensor.device.read_own_zero():
            before, self._own_zeros[identity.serial_number] = self._own_zeros.get(identity.serial_number), own_zero
            if before not in (None, own_zero) and identity.serial_number == sensor.unit.expected:
                sensor.zero.lose("the unit's own zero or its orientation changed, and not through this driver")
        return identity

    def poll(self, now: float) -> float:
        self._stream.look_for_silence()
        return min(super().poll(now), self._stream.silence_at)

    def findings(self, sensor: _Sensor) -> list[Finding]:
        if not sensor.attached:
            return []
        receiver, baud = self._stream.receiver, self.link.line.baud
        findings = receiver.findings()
        if self.link.line != self.link.configured_line:
            findings.append(Finding(Level.WARN, f"the unit was found at {baud} baud: set baud to that"))
        if receiver.run.duration >= _MEASURING_TIME:
            if ANGLES not in receiver.run.types:
                findings.append(Finding(Level.ERROR, NO_ANGLES))
            if problem := self._rate_problem(sensor):
                findings.append(Finding(Level.WARN, problem))
        return findings

    def details(self, sensor: _Sensor) -> dict[str, str]:
        run = self._stream.receiver.run
        return {
            "sensor rate (Hz)": f"{1 / run.period:.3g}" if run.duration else "unknown",
            "frames": " ".join(f"{kind:02X}h" for kind in sorted(run.types)),
        }

    def await_details(self, sensor: _Sensor) -> None:
        self._stream.wait(self._stream.receiver.patience, lambda: self._stream.receiver.run.duration)

    def _take(self, reading: Reading) -> None:
        self.hand_over(self.sensors[0], reading, time.monotonic())

    def _rate_problem(self, sensor: _Sensor) -> str:
        run, held = self._stream.receiver.run, sensor.settings.held
        baud = self.link.line.baud if self.link.sets_line else math.inf
        set_hz, sent_hz = held.get("output_rate_hz"), 1 / run.period
        if run.fills(baud) or protocol.needed_baud(run.content, set_hz or 0) > baud:
            return (
                f"the unit is set to send more than {baud} baud carries, so readings are lost or late: "
                "raise the speed with set_baud, or lower output_rate_hz or content"
            )
        if set_hz and not 1 / _RATE_STEP < sent_hz / set_hz < _RATE_STEP:
            cure = "check the cable; after a change, some units need their power cycled"
            return f"output_rate_hz is {set_hz:g}, but {sent_hz:.3g} Hz come: {cure}"
        return ""


def set_baud(driver: WitMotionDriver, baud: int, parity: str = "", stop_bits: int = 0) -> str:
    if parity.lower() not in ("", "none") or stop_bits not in (0, 1):
        raise InvalidValueError("a WitMotion unit always has no parity and one stop bit")
    (sensor,) = driver.sensors
    with changing(driver, sensor):
        sensor.device.set_baud(baud or driver.link.line.baud)
        driver.options["baud"] = driver.link.line.baud
    return f"the unit now sends at {driver.link.line}: put `baud: {driver.link.line.baud}` in your config"
