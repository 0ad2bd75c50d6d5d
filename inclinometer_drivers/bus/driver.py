"""Keeps the sensors of one bus connected, set up and delivering. A family fills in the hooks."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

from ..core.errors import (
    CommunicationError,
    DeviceError,
    InclinometerError,
    InvalidValueError,
    LinkError,
    UnsupportedError,
)
from ..core.findings import Finding
from ..core.mounting import MOUNTING_OPTIONS
from ..core.options import Values
from ..core.readings import Identity, Reading
from ..links.link import Link, Waker
from .inputs import Input
from .sensor import BusConfig, D, Sensor

L = TypeVar("L", bound=Link)

_FIRST_RETRY = 0.1
_SLOWEST_RETRY = 0.8
#: Looking for silent sensors takes a tenth of the time, while there are others to read.
_REST_PER_SEARCH = 9
#: A search on a lossy line can be long, and must not keep a live sensor out for nine times that.
_LONGEST_REST = 4.0
_LONGEST_WAIT = 10.0


class Driver(ABC, Generic[L, D]):
    """Not thread-safe: `BusLoop` runs it on one thread. Making one does no I/O."""

    def __init__(self, config: BusConfig, link: L, devices: Sequence[D]) -> None:
        self.options = dict(config.options)
        #: The options that point at a simulator, in place of what the user gave.
        self.simulated_options: Collection[str] = ()
        self.link = link
        for sensor, device in zip(config.sensors, devices, strict=True):
            device.parse_settings(sensor.settings)
        self.sensors = [Sensor(*pair) for pair in zip(config.sensors, devices, strict=True)]
        self.on_reading: Callable[[Sensor[D], Reading], None] = lambda sensor, reading: None
        #: Called when health, a setting or an address may have changed.
        self.on_change: Callable[[], None] = lambda: None
        link.on_trouble = lambda: self.on_change()
        self.connected = False
        self.active = False
        self.link_problem = ""
        self.link_reconnects = 0
        #: Set during work that should not be cut short by the end of the process.
        self.writing = False
        self._search_at = math.inf
        self._rest_until = 0.0

    @classmethod
    def create(cls, config: BusConfig) -> "Driver[Any, Any]":
        """The driver for a config, or an InvalidValueError if its options do not go together."""
        return cls(config)  # type: ignore[call-arg]  # A family's driver makes its own link and devices.

    def take_over(self, earlier: "Driver[Any, Any]") -> None:
        """Go on from the driver that had these sensors until an option was changed."""
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            sensor.take_over(before)

    # Connecting

    def open(self) -> None:
        try:
            self.link.open()
        except LinkError as error:
            self.lose_link(str(error))
            raise
        self.connected, self.link_problem = True, ""
        for sensor in self.sensors:
            sensor.retry_delay = 0.0
            self.recheck(sensor)
        self.on_change()

    def close(self) -> None:
        self.deactivate()
        self.link.close()
        self.connected, self.link_problem = False, ""
        for sensor in self.sensors:
            sensor.attached, sensor.problem, sensor.settings_error = False, "", ""
        self.on_change()

    def lose_link(self, problem: str) -> None:
        self.link.close()
        if not self.connected and problem == self.link_problem:
            return
        self.connected, self.link_problem = False, problem
        for sensor in self.sensors:
            sensor.attached, sensor.problem = False, "no link"
        self.on_change()

    def attach(self, sensor: Sensor[D]) -> None:
        """Identify a sensor, put the user's settings in it and, if active, start its readings."""
        sensor.attached = False
        known = sensor.identity is not None
        sensor.take_identity(self._identify(sensor))
        self._restore_settings(sensor)
        if self.active:
            self._start(sensor)
        if sensor.problem:
            sensor.reconnects += known
            sensor.expect_readings(time.monotonic())
        sensor.attached, sensor.problem, sensor.retry_delay = True, "", 0.0
        self.on_change()

    def try_attach(self, sensor: Sensor[D]) -> None:
        with self._watching(sensor):
            self.attach(sensor)

    def recheck(self, sensor: Sensor[D]) -> None:
        """Hold a sensor's readings back until it has been attached again, which is tried at once."""
        sensor.attached, sensor.retry_at, self._search_at = False, 0.0, 0.0

    def lose(self, sensor: Sensor[D], problem: str) -> None:
        sensor.attached, sensor.problem = False, problem
        sensor.retry_delay = min(max(2 * sensor.retry_delay, _FIRST_RETRY), _SLOWEST_RETRY)
        sensor.retry_at = time.monotonic() + sensor.retry_delay
        self._search_at = min(self._search_at, sensor.retry_at)
        self.on_change()

    # Running

    def activate(self) -> None:
        self.active = True
        for sensor in self.sensors:
            sensor.expect_readings(time.monotonic())
            if sensor.attached:
                with self._watching(sensor):
                    self._start(sensor)
        self.on_change()

    def deactivate(self) -> None:
        was_active, self.active = self.active, False
        for sensor in self.sensors:
            if was_active and sensor.attached:
                with contextlib.suppress(LinkError), self._watching(sensor):
                    self._stop(sensor)
        self.on_change()

    def step(self, waker: Waker) -> None:
        """Do what is due, then block until more is, or until woken."""
        if time.monotonic() >= self._search_at:
            self._search()
        due = self._poll(time.monotonic()) if self.active else math.inf
        self.link.idle(min(min(due, self._search_at) - time.monotonic(), _LONGEST_WAIT), waker)

    def deliver(self, sensor: Sensor[D], measured: Reading) -> None:
        if not (self.active and sensor.attached):
            return
        reading = sensor.mounting.apply(measured, sensor.flags)
        self.on_reading(sensor, reading)
        previous, now = sensor.reading, time.monotonic()
        sensor.reading, sensor.heard_at, sensor.misses = reading, now, 0
        sensor.rate.note(now)
        if previous is None or previous.status != reading.status:
            self.on_change()

    @property
    def rate(self) -> float:
        """Readings a second that each sensor is asked for."""
        return float(self.options["rate_hz"])

    # Changes that the user asks for

    def set_rate(self, rate_hz: float) -> None:
        self.options["rate_hz"] = rate_hz
        if self.active:
            self.activate()

    def change_options(self, sensor: Sensor[D], values: Values) -> None:
        moved = any(values.get(name, held) != held for name, held in sensor.options.items() if name in MOUNTING_OPTIONS)
        sensor.options |= values
        if moved:
            sensor.remount()

    def change_settings(self, changes: Mapping[Sensor[D], Values]) -> None:
        """One bad value, or one silent sensor, means that nothing is written to any."""
        for sensor, values in changes.items():
            self.require(sensor)
            sensor.device.check_settings(sensor.actual | sensor.device.parse_settings(values))
        for sensor, values in changes.items():
            before = sensor.actual
            with self.changing(sensor):
                try:
                    sensor.actual = sensor.device.apply_settings(values)
                except (CommunicationError, DeviceError, LinkError):
                    # A refused change must not stay half made: the next attach puts these back.
                    sensor.wanted = {n: before[n] for n in values if before.get(n) is not None} | sensor.wanted
                    raise
            self._want(sensor, values, before)

    def set_zero(self, sensor: Sensor[D]) -> str:
        self._move_zero(sensor, sensor.device.set_zero, 0.0)
        return "the present position reads zero"

    def set_angle(self, sensor: Sensor[D], angles_deg: Sequence[float]) -> str:
        self.require(sensor)
        measured = sensor.mounting.to_device(angles_deg, sensor.device.axes)
        self._move_zero(sensor, lambda: sensor.device.set_angles(measured), angles_deg[0])
        return f"the present position reads {', '.join(f'{angle:g}' for angle in angles_deg)} degrees"

    def reset(self, sensor: Sensor[D]) -> str:
        raise NotImplementedError

    def save(self, sensor: Sensor[D]) -> str:
        raise NotImplementedError

    def restore_defaults(self, sensor: Sensor[D]) -> str:
        raise NotImplementedError

    def recover(self, sensor: Sensor[D]) -> str:
        raise NotImplementedError

    def set_address(self, sensor: Sensor[D], address: int) -> str:
        raise NotImplementedError

    def set_can_ids(self, sensor: Sensor[D], request_id: int, reply_id: int, sync_id: int, extended: bool) -> str:
        raise NotImplementedError

    def set_baud(self, baud: int, parity: str, stop_bits: int) -> str:
        raise NotImplementedError

    @classmethod
    def offers(cls, action: str) -> bool:
        """Whether the family can do one of the actions above."""
        return action in ("set_zero", "set_angle") or getattr(cls, action) is not getattr(Driver, action)

    def require(self, sensor: Sensor[D]) -> None:
        """Make sure that a sensor is attached, or raise the reason why it cannot be."""
        self.require_link()
        if not sensor.attached:
            self.attach(sensor)

    def require_link(self) -> None:
        if not self.connected:
            raise LinkError(self.link_problem or "the link is closed; configure the node first")

    @contextlib.contextmanager
    def changing(self, *sensors: Sensor[D]) -> Iterator[None]:
        """Around a change to sensors. A failure leaves their state unknown, so they are checked anew."""
        self.require_link()
        for sensor in sensors:
            self.require(sensor)
        self.writing = True
        try:
            yield
        except InclinometerError:
            for sensor in sensors:
                self.recheck(sensor)
            raise
        finally:
            self.writing = False
            self.on_change()

    # Hooks

    def _identify(self, sensor: Sensor[D]) -> Identity:
        return sensor.device.identify()

    def _start(self, sensor: Sensor[D]) -> None:
        """Get an attached sensor's readings going. Called again when the rate changes."""

    def _stop(self, sensor: Sensor[D]) -> None:
        """Undo `_start`."""

    @abstractmethod
    def _poll(self, now: float) -> float:
        """Do at most one exchange that is due. Returns the monotonic time of the next."""

    def reachable_rate(self) -> float:
        """The most readings a second that the line and the devices allow each sensor."""
        return math.inf

    def inputs(self) -> list[Input]:
        """The topics that its readings come from, if they do not come over the link."""
        return []

    def findings(self, sensor: Sensor[D]) -> list[Finding]:
        """What the family knows to be wrong with a sensor, beyond the flags on its readings."""
        return []

    def details(self, sensor: Sensor[D]) -> dict[str, str]:
        """The family's own rows for diagnostics."""
        return {}

    # Internals

    def _refuse_taken(self, address: int, *movers: Sensor[D]) -> None:
        for other in self.sensors:
            if other not in movers and other.options["address"] == address:
                raise InvalidValueError(f"address {address} is in use by {other.name}; choose another")

    @contextlib.contextmanager
    def _watching(self, sensor: Sensor[D]) -> Iterator[None]:
        """One sensor's failure is its own problem; the link's is everyone's."""
        try:
            yield
        except LinkError:
            raise
        except InclinometerError as error:
            self.lose(sensor, str(error))

    def _search(self) -> None:
        def due(sensor: Sensor[D]) -> float:
            return max(sensor.retry_at, self._rest_until) if sensor.retry_at else 0.0

        missing = [sensor for sensor in self.sensors if not sensor.attached]
        started = time.monotonic()
        if missing and due(sensor := min(missing, key=lambda sensor: sensor.retry_at)) <= started:
            self.try_attach(sensor)
            if not sensor.attached and self.active and len(missing) < len(self.sensors):
                now = time.monotonic()
                self._rest_until = now + min(_REST_PER_SEARCH * (now - started), _LONGEST_REST)
        self._search_at = min((due(sensor) for sensor in self.sensors if not sensor.attached), default=math.inf)

    def _restore_settings(self, sensor: Sensor[D]) -> None:
        # A stored write that failed once is not repeated at each reconnect: that would wear the memory out.
        given_up = sensor.settings_error and any(setting.stored for setting in sensor.device.settings)
        self.writing = bool(sensor.wanted)
        try:
            sensor.actual = sensor.device.apply_settings({} if given_up else sensor.wanted)
        except (LinkError, CommunicationError):
            raise
        except InclinometerError as error:
            if isinstance(error, UnsupportedError) and not sensor.wanted:
                return
            sensor.settings_error = str(error)
            with contextlib.suppress(UnsupportedError):
                sensor.actual = sensor.device.read_settings()
        else:
            if not sensor.differences(sensor.actual, sensor.wanted):
                sensor.settings_error = ""
        finally:
            self.writing = False

    def _move_zero(self, sensor: Sensor[D], move: Callable[[], None], angle: float) -> None:
        with self.changing(sensor):
            move()
            sensor.actual = sensor.device.read_settings()
        self._want(sensor, {name: sensor.actual[name] for name in sensor.zero_settings}, {})
        sensor.zeroed, sensor.lost_its_zero = True, False
        sensor.mounting.continue_from(angle)

    def _want(self, sensor: Sensor[D], values: Values, held_before: Values) -> None:
        """Note values that the device now holds."""
        sensor.want(values, held_before)
        if sensor.settings_error and not sensor.differences(sensor.actual, sensor.wanted):
            sensor.settings_error = ""
