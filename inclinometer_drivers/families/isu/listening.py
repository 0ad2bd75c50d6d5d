"""The ISU's one-way outputs, ASCII and PWM. They give angles and nothing else."""

import contextlib
import math
import time
from collections.abc import Mapping
from typing import Any, NoReturn

from ...bus.config import BusConfig
from ...bus.driver import Driver, L
from ...bus.inputs import Input
from ...bus.sensor import Sensor
from ...core.errors import InvalidValueError, LinkError, NoReplyError, UnsupportedError
from ...core.findings import Finding, Level
from ...core.kept_zero import KeptZeroDevice, kept_setting
from ...core.options import Values
from ...core.readings import Identity, Reading, Status
from ...links.link import Link, Waker
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from ..family import motion_of
from .device import IDENTITY, SETTINGS
from .plausibility import SpeedCheck
from .protocol import ANGLE_PERIOD, AsciiParser, duty_to_degrees

#: The module needs 100 ms. The rest is for the adapter's delays.
_BREAK_TIME = 0.13
#: The start of one line must not be joined to the end of the next.
_LINE_TIME = 0.2
#: How much the adapter and the scheduler may shorten the time between two lines.
_LINE_JITTER = 0.1
#: The first line has to be confirmed by a second, and one of them may be damaged.
_LINES_FOR_A_ZERO = 4
#: One step of the PWM output, which its formula's rounding stays within.
_PWM_STEP_DEG = 360 / 4096
_PWM_PERIOD = 1 / 30


def refuse_commands() -> NoReturn:
    raise UnsupportedError("this needs mode binary: the ASCII and PWM outputs take no commands")


class _Listener(KeptZeroDevice):
    settings = (kept_setting("null_position_deg", "The position that reads zero. The node keeps it.", sign=-1),)

    def __init__(self, mode: str) -> None:
        super().__init__()
        self._mode = mode

    def filter_lag(self, settings: Values) -> float:
        """A streamed angle is new. Any other has been held for half a period on average."""
        return 0.0 if self._mode == "ascii" else ANGLE_PERIOD / 2

    def identify(self) -> Identity:
        return IDENTITY

    def read(self) -> Reading:
        refuse_commands()

    @classmethod
    def parse_settings(cls, given: Mapping[str, Any]) -> Values:
        for setting in SETTINGS:
            if setting.name in given and not setting.zero_sign:
                raise UnsupportedError(f"{setting.name} needs mode binary: the ASCII and PWM outputs take no commands")
        return super().parse_settings(given)


class _ListeningDriver(Driver[L, _Listener]):
    def __init__(self, config: BusConfig, link: L) -> None:
        mode = config.options["mode"]
        config.require_one_sensor(f"several need mode binary, and in mode {mode} a line has one module")
        try:
            super().__init__(config, link, [_Listener(mode)])
        except UnsupportedError as error:  # In a config, a setting that needs another mode is a bad value.
            raise InvalidValueError(str(error)) from None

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
        self._speed_check = SpeedCheck()
        self.link.on_input = self._take

    def reachable_rate(self) -> float:
        return 1 / ANGLE_PERIOD

    def open(self) -> None:
        super().open()
        self._parser, self._release_at = AsciiParser(), math.inf
        if not self._triggered:
            with contextlib.suppress(LinkError):  # RX may as well be wired low.
                self.link.set_break(True)

    def stop(self, sensor: Sensor[_Listener]) -> None:
        self._release()

    def poll(self, now: float) -> float:
        if not self._triggered:
            return math.inf
        if now >= self._release_at:
            self._release()
        elif now >= self._next_at and self._release_at == math.inf:
            self._next_at = now + 1 / self.rate
            self.link.set_break(True)
            self._release_at = time.monotonic() + _BREAK_TIME
        return self._next_at if self._release_at == math.inf else self._release_at

    def measure(self, sensor: Sensor[_Listener]) -> Reading:
        """Waits for a new line, since at a slow rate the last one is old."""
        self._release()
        self.link.clear_input()
        self._parser.tear()
        for _ in range(_LINES_FOR_A_ZERO):
            deadline = time.monotonic() + ANGLE_PERIOD
            if self._triggered:
                self.link.set_break(True)
                time.sleep(_BREAK_TIME)
                self.link.set_break(False)
            while data := self.link.receive(deadline):
                if reading := self._parse(data):
                    return reading
        raise NoReplyError("there is no angle to take as the zero: check the module's power, the cable and the mode")

    def findings(self, sensor: Sensor[_Listener]) -> list[Finding]:
        if self._speed_check.refused_in_a_row < 3:
            return []
        advice = "the angle jumps faster than max_speed_deg_s allows: check the cable, or raise max_speed_deg_s"
        return [Finding(Level.WARN, advice)]

    def _release(self) -> None:
        if self._release_at != math.inf:
            self._release_at = math.inf
            self.link.set_break(False)

    def _take(self, data: bytes | None) -> None:
        reading, now = self._parse(data), time.monotonic()
        if reading is None:
            return
        if not self._triggered:
            if now < self._next_at:  # Lines are skipped to keep to a lower rate_hz.
                return
            self._next_at = now + 1 / self.rate - ANGLE_PERIOD * (1 if self.rate * ANGLE_PERIOD > 0.99 else 0.5)
        self.deliver(self.sensors[0], reading)

    def _parse(self, data: bytes | None) -> Reading | None:
        """The reading that these bytes complete, if a machine could have reached its angle."""
        sensor, now = self.sensors[0], time.monotonic()
        if data is None or now - self._input_at > _LINE_TIME:
            self._parser.tear()
        self._input_at = now
        angles = self._parser.feed(data or b"")
        sensor.device.counts.bad_frames += self._parser.dropped
        self._parser.dropped = 0
        if not angles:
            return None
        # A triggered line has the module's latest angle, which can be a whole period old.
        interval, slack = (1 / self.rate, ANGLE_PERIOD) if self._triggered else (ANGLE_PERIOD, _LINE_JITTER)
        if self._speed_check.believes(angles[-1], now, sensor.options["max_speed_deg_s"], interval, slack):
            return Reading(self.link.stamp_ns, (angles[-1],))
        sensor.device.counts.bad_frames += self._speed_check.refused_in_a_row > 0
        if self._triggered:  # At a slow rate, the line that could confirm this one is a long way off.
            self._next_at = min(self._next_at, now + ANGLE_PERIOD)
        return None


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
        self._latest: Reading | None = None
        self._latest_at = 0.0
        self._config = config.sensors[0]

    def measure(self, sensor: Sensor[_Listener]) -> Reading:
        if self._latest is None or time.monotonic() - self._latest_at > 2.5 * ANGLE_PERIOD:
            raise NoReplyError("there is no fresh angle to take as the zero: activate the node, and check its input")
        return self._latest

    def inputs(self) -> list[Input]:
        from .simulator import IsuUnit

        return [Input("pwm_duty", self.take_duty, IsuUnit(motion=motion_of(self._config)).duty, _PWM_PERIOD)]

    def take_duty(self, percent: float, stamp_ns: int) -> None:
        angle = duty_to_degrees(percent)
        in_range = -_PWM_STEP_DEG <= angle <= 360 + _PWM_STEP_DEG
        self._latest = Reading(stamp_ns, (angle,), Status.OK if in_range else Status.OUT_OF_RANGE)
        self._latest_at = time.monotonic()
        self.deliver(self.sensors[0], self._latest)

    def poll(self, now: float) -> float:
        return math.inf
