"""The ISU's one-way outputs, ASCII and PWM. They give angles and nothing else."""

import contextlib
import math
import time
from collections.abc import Sequence
from typing import Any, NoReturn

from ...bus.driver import Driver, L
from ...bus.inputs import Input
from ...bus.sensor import BusConfig, Sensor
from ...core.device import Device
from ...core.errors import InvalidValueError, LinkError, UnsupportedError
from ...core.options import Values
from ...core.readings import Identity, Reading, Status
from ...links.link import Link, Waker
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from ...simulation.motion import parse_motion
from .device import IDENTITY, SETTINGS
from .protocol import ANGLE_PERIOD, AsciiParser, duty_to_degrees

#: The module needs 100 ms. The rest is for the adapter's delays.
_BREAK_TIME = 0.13
#: The start of one line must not be joined to the end of the next.
_LINE_TIME = 0.2
#: One step of the PWM output, which its formula's rounding stays within.
_PWM_STEP_DEG = 360 / 4096
_PWM_PERIOD = 1 / 30


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise UnsupportedError("this needs mode binary: the ASCII and PWM outputs take no commands")


class _Listener(Device):
    settings = SETTINGS

    def identify(self) -> Identity:
        return IDENTITY

    def read(self) -> Reading:
        _refuse()

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        _refuse()

    def read_settings(self) -> Values:
        _refuse()


class _ListeningDriver(Driver[L, _Listener]):
    reset = recover = set_address = _refuse

    def __init__(self, config: BusConfig, link: L) -> None:
        mode, sensor = config.options["mode"], config.sensors[0]
        if len(config.sensors) > 1:
            raise InvalidValueError(f"several sensors need mode binary: in mode {mode} a line has one module")
        for name in sensor.settings:
            raise InvalidValueError(f"{sensor.label(name)} needs mode binary: in mode {mode} it cannot be set")
        super().__init__(config, link, [_Listener()])

    @property
    def rate(self) -> float:
        return min(super().rate, 1 / ANGLE_PERIOD)


class AsciiDriver(_ListeningDriver[SerialLink]):
    """Continuous output needs RX low from power-up on. Triggered output answers each break."""

    def __init__(self, config: BusConfig) -> None:
        super().__init__(config, serial_link(config.options, Line(config.options["baud"])))
        self._triggered = config.options["mode"] == "ascii_triggered"
        self._parser = AsciiParser()
        self._input_at, self._next_at, self._release_at = 0.0, 0.0, math.inf
        self.link.on_input = self._take

    def reachable_rate(self) -> float:
        return 1 / ANGLE_PERIOD

    def open(self) -> None:
        super().open()
        self._parser, self._release_at = AsciiParser(), math.inf
        if not self._triggered:
            with contextlib.suppress(LinkError):  # RX may as well be wired low.
                self.link.set_break(True)

    def _stop(self, sensor: Sensor[_Listener]) -> None:
        self._release()

    def _poll(self, now: float) -> float:
        if not self._triggered:
            return math.inf
        if now >= self._release_at:
            self._release()
        elif now >= self._next_at and self._release_at == math.inf:
            self._next_at = now + 1 / self.rate
            self.link.set_break(True)
            self._release_at = time.monotonic() + _BREAK_TIME
        return self._next_at if self._release_at == math.inf else self._release_at

    def _release(self) -> None:
        if self._release_at != math.inf:
            self._release_at = math.inf
            self.link.set_break(False)

    def _take(self, data: bytes | None) -> None:
        sensor, now = self.sensors[0], time.monotonic()
        if data is None or now - self._input_at > _LINE_TIME:
            self._parser.tear()
        self._input_at = now
        angles = self._parser.feed(data or b"")
        sensor.device.counts.bad_frames += self._parser.dropped
        self._parser.dropped = 0
        if angles and (self._triggered or now >= self._next_at):
            if not self._triggered:  # Lines are skipped to keep to a lower rate_hz.
                self._next_at = now + 1 / self.rate - ANGLE_PERIOD * (1 if self.rate * ANGLE_PERIOD > 0.99 else 0.5)
            self.deliver(sensor, Reading(self.link.stamp_ns, (angles[-1],)))


class _NoLink(Link):
    carries_readings = False

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def idle(self, timeout: float, waker: Waker) -> None:
        waker.wait(timeout)


class PwmDriver(_ListeningDriver[_NoLink]):
    """Something else measures the duty cycle, and hands it to `take_duty`."""

    def __init__(self, config: BusConfig) -> None:
        super().__init__(config, _NoLink("pwm_duty"))

    def inputs(self) -> list[Input]:
        return [Input("pwm_duty", self.take_duty, self._simulated_duty, _PWM_PERIOD)]

    def _simulated_duty(self, at: float) -> float:
        from .simulator import degrees_to_duty

        return degrees_to_duty(parse_motion(self.sensors[0].options["simulated_motion"])(at)[0])

    def take_duty(self, percent: float, stamp_ns: int) -> None:
        angle = duty_to_degrees(percent)
        in_range = -_PWM_STEP_DEG <= angle <= 360 + _PWM_STEP_DEG
        self.deliver(self.sensors[0], Reading(stamp_ns, (angle,), Status.OK if in_range else Status.OUT_OF_RANGE))

    def _poll(self, now: float) -> float:
        return math.inf
