"""Keeps CANopen sensors sending, on their timers or on SYNC, and notices when one reboots or has a twin."""

import contextlib
import functools
import math
import time
from dataclasses import dataclass
from typing import Any

from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...bus.state import State
from ...bus.streaming import StreamingDriver, resume
from ...core.errors import CommunicationError, DeviceError, NoReplyError
from ...core.findings import Finding, Level
from ...core.readings import Identity, Reading
from ...links.can.link import CanId, CanLink, Frame
from ...links.options import can_link
from .cia410.profile import Expected
from .listening import ListeningDriver
from .managed import ManagedCia410
from .pdo_setup import PdoSetup
from .stack.nmt import NmtState
from .stack.protocol import Entry
from .stack.sdo import REPLY_TIMEOUT

_SHORTEST_REBOOT = 0.15

_Sensor = Sensor[ManagedCia410]


@dataclass
class _Source:
    setup: PdoSetup
    pdo_id: CanId | None = None
    sync_id: CanId | None = None
    #: Seconds between two PDOs on the sensor's timer.
    period: float = math.inf
    started_at: float = 0.0
    #: The serial number of the expected unit, and the signs of a zero that its maker's own functions have set.
    own_zero: tuple[str, tuple[int, ...]] | None = None


class CanopenDriver(StreamingDriver[CanLink, ManagedCia410]):
    wake_time = 2.5  # A node that detects the bit rate is deaf at first.

    def __init__(self, config: BusConfig) -> None:
        link = can_link(config.options)
        devices = [
            ManagedCia410(link, sensor.options["node_id"], **Expected.among(sensor.options)._asdict())
            for sensor in config.sensors
        ]
        super().__init__(config, link, devices)
        self._is_cyclic: bool = config.options["mode"] == "cyclic"
        self._sources = {sensor: _Source(PdoSetup(sensor.device.node)) for sensor in self.sensors}
        #: Readings that came after a silence in which the sensor could have rebooted.
        self._unproved: dict[_Sensor, tuple[Reading, float]] = {}
        self._sync_at = self._replacements_at = 0.0
        for sensor in self.sensors:
            node = sensor.device.node
            node.on_doubt = functools.partial(self.recheck, sensor)
            node.on_news = functools.partial(self._note_news, sensor)
            node.on_write = functools.partial(self._note_foreign_write, sensor)

    @classmethod
    def create(cls, config: BusConfig) -> Driver[Any, Any]:
        config.require_distinct("node_id")
        return ListeningDriver(config) if config.options["mode"] == "listen" else cls(config)

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        if isinstance(earlier, CanopenDriver):
            for source, before in zip(self._sources.values(), earlier._sources.values(), strict=True):
                source.own_zero, source.setup.original = before.own_zero, before.setup.original

    def forget_unit(self, sensor: _Sensor) -> None:
        """For a sensor that has gone back to its factory settings."""
        self._sources[sensor].own_zero = None
        sensor.settings.wanted = {}
        sensor.start_afresh()

    @property
    def rate(self) -> float:
        return 1000 / self._period_ms if self._is_cyclic else super().rate

    @property
    def _period_ms(self) -> int:
        return round(1000 / float(self.options["rate_hz"]))

    # Diagnostics

    def findings(self, sensor: _Sensor) -> list[Finding]:
        findings = sensor.device.node.findings(should_send=self.active and not sensor.unit.is_replaced)
        own_zero, profile = self._sources[sensor].own_zero, sensor.device.known_profile
        if own_zero and any(own_zero[1]) and profile and len(profile.axes) == 2:
            message = "the sensor holds a zero that the node cannot read, so angles far from it may be wrong"
            findings.append(Finding(Level.WARN, f"{message}: clear it with the maker's tool, then call set_zero"))
        return findings

    def details(self, sensor: _Sensor) -> dict[str, str]:
        rows = sensor.device.node.details(time.monotonic())
        if profile := sensor.device.known_profile:
            rows |= {
                "PDO": f"{profile.pdo.can_id}: {' '.join(map(str, profile.pdo.fields))}",
                "resolution": f"{profile.resolution / 1000:g} deg",
                "angle definition": profile.definition.value,
                "zero kept by": "the sensor" if sensor.device.holds_zero else "the node",
                "saves": "each write, by itself" if profile.saves_by_itself else "on request",
            }
        return rows

    # The gate

    def identify(self, sensor: _Sensor) -> Identity:
        device, source = sensor.device, self._sources[sensor]
        identity = device.identify()
        device.node.read_errors()
        if identity.serial_number == (
            sensor.options["serial_number"] or sensor.unit.expected or identity.serial_number
        ):
            before, source.own_zero = source.own_zero, (identity.serial_number, device.read_own_zero())
            if before and before[0] == identity.serial_number and before != source.own_zero:
                sensor.zero.lose("the zero in the sensor has changed, and not through this driver")
        return identity

    def start(self, sensor: _Sensor) -> None:
        device, source = sensor.device, self._sources[sensor]
        device.receiver.conflicts.restart()
        if sensor.unit.is_replaced:  # Its PDO would need a write, so `poll` reads it by SDO.
            self._stop_listening(sensor)
            self._replacements_at, source.period = 0.0, math.inf
            return
        pdo = device.profile.pdo
        self._refuse_shared_id(sensor, pdo.can_id)
        if device.receiver.conflicts.in_conflict(time.monotonic()):
            raise DeviceError(
                f"another device also sends on {pdo.can_id}, the ID of node {device.node.id}'s PDO: "
                "give one of them another ID"
            )
        self._stop_listening(sensor)
        period_ms = self._period_ms if self._is_cyclic else None
        accepted = source.setup.start(sensor.unit.expected, device.profile, period_ms)
        if self._is_cyclic:
            source.period = max(accepted, 1 / self.rate)
        else:
            source.sync_id = device.node.read_sync_id()
        source.pdo_id, source.started_at, device.receiver.layout = pdo.can_id, time.monotonic(), device.pdo_layout()
        self.link.listen(pdo.can_id, functools.partial(self._take, sensor))
        self._sync_at = resume(self._sync_at, source.started_at, 1 / self.rate)

    def stop(self, sensor: _Sensor) -> None:
        setup = self._sources[sensor].setup
        self._stop_listening(sensor)
        if setup.original and sensor.device.read_serial_number() == setup.original.serial_number:
            setup.stop()

    def looks_unchanged(self, sensor: _Sensor) -> bool:
        device, source = sensor.device, self._sources[sensor]
        if source.own_zero != (device.read_serial_number(), device.read_own_zero()):
            return False
        device.node.read_errors()
        if source.setup.heartbeat_ms and not source.setup.heartbeat_is_ours():
            return False
        return device.has_same_resolution() and super().looks_unchanged(sensor)

    def _stop_listening(self, sensor: _Sensor) -> None:
        source = self._sources[sensor]
        if source.pdo_id:
            self.link.listen(source.pdo_id, None)
        source.pdo_id = source.sync_id = None
        self._unproved.pop(sensor, None)

    def _refuse_shared_id(self, sensor: _Sensor, pdo_id: CanId) -> None:
        for other in self.sensors:
            profile = other.device.known_profile
            if other is not sensor and profile and profile.pdo.can_id == pdo_id:
                if other.attached:
                    self.recheck(other)
                raise DeviceError(f"its PDO has the same ID as {other.name}'s, {pdo_id}: give one of them another ID")

    # Readings

    def period(self, sensor: _Sensor) -> float:
        return self._sources[sensor].period

    def is_silent(self, sensor: _Sensor, now: float) -> bool:
        source, beat_at = self._sources[sensor], sensor.device.node.heartbeat_at
        beat_ms = source.setup.heartbeat_ms
        if beat_ms and beat_at > source.started_at and now - beat_at > REPLY_TIMEOUT + 2.5 * beat_ms / 1000:
            return True
        return super().is_silent(sensor, now)

    def poll(self, now: float) -> float:
        if self._unproved:
            self._prove_a_reading()
        if now >= self._replacements_at:
            self._replacements_at = now + max(1 / self.rate, 0.1)
            self._read_replacements()
        due = super().poll(now)
        if not self._is_cyclic:
            if now >= self._sync_at:
                self._sync_at = max(self._sync_at + 1 / self.rate, now)
                self._send_sync(now)
            due = min(due, self._sync_at)
        return now if self._unproved else due

    def _send_sync(self, now: float) -> None:
        sync_ids = set()
        for sensor, source in self._sources.items():
            if source.sync_id and sensor.state is not State.CHECKING:
                self.streams[sensor].note_request(now)
                sync_ids.add(source.sync_id)
        for sync_id in sync_ids:
            with contextlib.suppress(NoReplyError):  # The link reports a full queue itself.
                self.link.send(sync_id, b"")

    def _read_replacements(self) -> None:
        for sensor in self.sensors:
            if sensor.attached and sensor.unit.is_replaced:
                try:
                    self.deliver(sensor, sensor.device.read())
                except (CommunicationError, DeviceError):
                    self.recheck(sensor)

    def _prove_a_reading(self) -> None:
        """A PDO has no counter, and a boot-up message can be missed. But a reboot loses our heartbeat time."""
        sensor = next(iter(self._unproved))
        setup, unchanged = self._sources[sensor].setup, False
        if sensor.attached:
            with contextlib.suppress(CommunicationError, DeviceError):
                unchanged = setup.heartbeat_is_ours() if setup.heartbeat_ms else self.looks_unchanged(sensor)
            if not unchanged:
                self.recheck(sensor)
        self.hand_over(sensor, *self._unproved.pop(sensor))

    def _take(self, sensor: _Sensor, frame: Frame) -> None:
        if frame.stale:
            return
        now = time.monotonic()
        outcome = sensor.device.receiver.take(frame, now)
        could_have_rebooted = now - self.streams[sensor].heard_at > _SHORTEST_REBOOT or sensor in self._unproved
        if could_have_rebooted and isinstance(outcome, Reading) and sensor.state_machine.delivering:
            self._unproved[sensor] = outcome, now
        else:
            self.hand_over(sensor, outcome, now)

    def _note_news(self, sensor: _Sensor) -> None:
        has_left = sensor.device.node.state not in (None, NmtState.OPERATIONAL)
        if has_left and sensor.state_machine.delivering and not sensor.unit.is_replaced:
            self.recheck(sensor)
        self.on_change()

    def _note_foreign_write(self, sensor: _Sensor, entry: Entry) -> None:
        device = sensor.device
        if device.known_profile and entry.number in (own.number for own in device.profile.make.own_zeros):
            sensor.zero.lose(f"another program has written to object {entry}, which sets the sensor's zero")
        self.recheck(sensor)
