"""Runs one bus: keeps its sensors connected and delivering. A family fills in the hooks."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from ..core.errors import CommunicationError, InclinometerError, LinkError, NoReplyError
from ..core.findings import Finding
from ..core.rate import RateMeter
from ..core.readings import Identity, Reading
from ..links.link import Link, Waker
from . import gate
from .audits import Audits
from .config import BusConfig
from .inputs import Input
from .pause import Pause
from .retry import SearchTimer
from .sensor import D, Sensor
from .state import Event, State

L = TypeVar("L", bound=Link)


class Driver(ABC, Generic[L, D]):
    """Not thread-safe: `BusLoop` runs it on one thread. Making one does no I/O."""

    #: Seconds between two routine runs of `checks` for one sensor.
    audit_interval: ClassVar[float] = 5.0
    #: How long a healthy device may ignore the first requests. The command keeps asking for that long.
    wake_time: ClassVar[float] = 0.0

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
        #: Set before `open` by a verb that only looks. Nothing is then written to a device that can be read as it is.
        self.look_only = False
        self.link_problem = ""
        self.link_reconnects = 0
        #: `step` returns at least this often.
        self.longest_wait = 10.0
        self.pause = Pause(self.sensors)
        self._search = SearchTimer()
        self.audits = Audits(self.sensors, self._audit, self.recheck)

    @classmethod
    def create(cls, config: BusConfig) -> "Driver[Any, Any]":
        """The driver for a config, or an InvalidValueError if its options do not go together."""
        return cls(config)  # type: ignore[call-arg]  # A family's driver makes its own link and devices.

    def take_over(self, earlier: "Driver[Any, Any]") -> None:
        """Go on from the driver that had these sensors until an option was changed."""
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            sensor.take_over(before)

    # The link

    def open(self) -> None:
        try:
            self.link.open()
        except LinkError as error:
            self.lose_link(str(error))
            raise
        self.connected, self.link_problem = True, ""
        for sensor in self.sensors:
            sensor.state_machine.on(Event.LINK_OPENED, "the link is back: reconnecting to the sensor")
            sensor.retry.reset()
            sensor.budget.note_reboot()
            self.recheck(sensor)
        self.on_change()

    def close(self) -> None:
        self.deactivate()
        self.link.close()
        self.connected, self.link_problem = False, ""
        for sensor in self.sensors:
            sensor.state_machine.on(Event.LINK_CLOSED)
        self.on_change()

    def lose_link(self, problem: str) -> None:
        self.link.close()
        if not self.connected and problem == self.link_problem:
            return
        self.connected, self.link_problem = False, problem
        for sensor in self.sensors:
            sensor.state_machine.on(Event.LINK_LOST)
        self.on_change()

    # A sensor's state

    def attach(self, sensor: Sensor[D]) -> None:
        """Take a sensor through the gate now, or raise the reason why it cannot pass."""
        try:
            with self.pause.taken():
                self._admit(sensor)
        except LinkError:
            raise
        except InclinometerError as error:
            if isinstance(error, NoReplyError):  # It may have no power.
                sensor.budget.note_reboot()
            self.lose(sensor, str(error))
            raise
        self.on_change()

    def try_attach(self, sensor: Sensor[D]) -> None:
        """One sensor's failure is its own problem, which its state then shows. The link's is everyone's."""
        try:
            self.attach(sensor)
        except LinkError:
            raise
        except InclinometerError:
            pass

    def recheck(self, sensor: Sensor[D]) -> None:
        """Hold a sensor's readings back until it has passed the gate again, which is tried at once."""
        sensor.state_machine.on(Event.DOUBTED)
        sensor.retry.hurry()
        self._search.include(sensor.retry)

    def lose(self, sensor: Sensor[D], problem: str) -> None:
        sensor.state_machine.on(Event.FAILED, problem)
        sensor.retry.back_off()
        self._search.include(sensor.retry)
        self.on_change()

    def note_other_master(self, sensor: Sensor[D], sign: str, seconds: float = 10.0) -> None:
        """Call it at each sign of one, such as "it sends SYNC". The status shows that for `seconds`."""
        is_news = not sensor.other_master
        sensor.note_other_master(sign, seconds)
        if is_news:
            self.on_change()

    def is_guest(self, sensor: Sensor[D]) -> bool:
        """Whether the sensor's timing and state must be left alone, whatever `rate_hz` says."""
        return self.look_only or bool(sensor.other_master)

    # Running

    def activate(self) -> None:
        self.active = True
        self.audits.start(self.audit_interval)
        for sensor in self.sensors:
            sensor.expect_readings(math.inf)
            if sensor.attached:
                self.recheck(sensor)
        self.on_change()

    def deactivate(self) -> None:
        was_active, self.active = self.active, False
        self.audits.stop()
        for sensor in self.sensors:
            sensor.state_machine.on(Event.DEACTIVATED)
            sensor.budget.refill()
            if was_active and sensor.state in (State.READY, State.CHECKING):
                try:
                    self.stop(sensor)
                except InclinometerError as error:
                    self.lose(sensor, str(error))
        self.on_change()

    def set_rate(self, rate_hz: float) -> None:
        self.options["rate_hz"] = rate_hz
        for sensor in self.sensors:
            sensor.budget.refill()
        if self.active:
            self.activate()

    @property
    def rate(self) -> float:
        """Readings a second that each sensor is asked for."""
        return float(self.options["rate_hz"])

    def reading_interval(self, sensor: Sensor[D]) -> float:
        """Seconds between two readings of one sensor, while all is well."""
        return 1 / min(self.expected_rate(sensor), self.reachable_rate())

    def step(self, waker: Waker) -> None:
        """Do what is due, then block until more is, or until woken."""
        now = time.monotonic()
        if now >= self._search.at:
            self._try_a_missing_sensor()
        elif now >= self.audits.at:
            self.audits.step()
        due = self.poll(time.monotonic()) if self.active else math.inf
        now = time.monotonic()
        self.link.idle(min(due, self._search.at, self.audits.at, now + self.longest_wait) - now, waker)

    def deliver(self, sensor: Sensor[D], measured: Reading, arrived_at: float = 0.0) -> None:
        """Pass a reading on, as the user is to see it. It goes nowhere unless the sensor is delivering."""
        if not sensor.state_machine.delivering:
            return
        now = arrived_at or time.monotonic()
        if sensor.mounting.counts_turns and len(measured.angles_deg) == 1 and measured.valid and not sensor.flags:
            sensor.zero.note_turns_counted(now, self.reading_interval(sensor), sensor.options["max_speed_deg_s"])
            sensor.update_flags()
        reading = sensor.mounting.apply(measured, sensor.flags)
        self.on_reading(sensor, reading)
        previous = sensor.reading
        sensor.reading, sensor.heard_at, sensor.misses = reading, now, 0
        sensor.rate.note(now)
        if previous is None or previous.status != reading.status:
            self.on_change()

    # Hooks

    def identify(self, sensor: Sensor[D]) -> Identity:
        """The gate's first step. The unit may be a replacement, so this must change none of its settings."""
        return sensor.device.identify()

    def start(self, sensor: Sensor[D]) -> None:
        """The gate's last step: get readings going. It may come many times, and must not write to a replacement."""

    def stop(self, sensor: Sensor[D]) -> None:
        """Undo `start`, if that has been done."""

    @abstractmethod
    def poll(self, now: float) -> float:
        """Do at most one exchange that is due. Returns the monotonic time of the next."""

    def checks(self, sensor: Sensor[D]) -> Iterator[bool]:
        """Look for a change that gave no other sign. Yield after each request; False calls for the gate."""
        yield self.looks_unchanged(sensor)

    def looks_unchanged(self, sensor: Sensor[D]) -> bool:
        """`checks` in one step, where that is quick or readings go on meanwhile."""
        return sensor.settings.are_in(sensor.device)

    def measure(self, sensor: Sensor[D]) -> Reading:
        """A present reading, as the device gives it, to work a zero out from."""
        return sensor.device.counts.attempt(sensor.device.measure)

    def expected_rate(self, sensor: Sensor[D]) -> float:
        """Readings a second that this sensor should give. The sensor, or another master, may have set that."""
        return self.rate

    def reachable_rate(self) -> float:
        """The most readings a second that the line and the devices allow each sensor."""
        return math.inf

    def inputs(self) -> list[Input]:
        """The topics that its readings come from, if they do not come over the link."""
        return []

    def findings(self, sensor: Sensor[D]) -> list[Finding]:
        """What the family knows to be wrong with a sensor, beyond the flags on its readings."""
        return []

    def remarks(self, sensor: Sensor[D]) -> list[str]:
        """What the user is told along with the result of a change. Unlike findings, they raise no alarm."""
        return []

    def details(self, sensor: Sensor[D]) -> dict[str, str]:
        """The family's own rows for diagnostics."""
        return {}

    def await_details(self, sensor: Sensor[D]) -> None:
        """Wait for what `details` shows, if a sensor sends that only now and then. It is for a single look."""

    # Internals

    def _audit(self, sensor: Sensor[D]) -> Iterator[bool]:
        if sensor.unit.is_replaced:  # Only the gate can tell that this has ended.
            yield False
        yield from self.checks(sensor)

    def _admit(self, sensor: Sensor[D]) -> None:
        if sensor.heard_at == math.inf and sensor.state is State.CHECKING:
            for other in self.sensors:  # Starting one sensor must not count against the others' rates.
                other.rate = RateMeter()
        try:
            gate.admit(self, sensor)
        except CommunicationError:
            if sensor.state is State.LOST:
                raise
            gate.admit(self, sensor)  # A working line loses a reply now and then.

    def _try_a_missing_sensor(self) -> None:
        missing = [sensor for sensor in self.sensors if not sensor.attached]
        sensor = min(missing, key=lambda sensor: sensor.retry.at, default=None)
        started = time.monotonic()
        if sensor and self._search.due(sensor.retry) <= started:
            self.try_attach(sensor)
            if not sensor.attached and self.active and len(missing) < len(self.sensors):
                self._search.rest_after(started)
        self._search.at = min((self._search.due(s.retry) for s in self.sensors if not s.attached), default=math.inf)
