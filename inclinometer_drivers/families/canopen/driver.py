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
from ...core.errors import CommunicationError, DeviceError, NoReplyError
from ...core.findings import Finding, Level
from ...core.readings import Identity, Reading
from ...links.can.link import CanId, CanLink, Frame
from ...links.options import can_link
from .cia410.layout import Layout, largest_step
from .cia410.managed import ManagedCia410
from .cia410.profile import Expected
from .listening import ListeningDriver
from .pdo_setup import PdoSetup
from .report import node_details, node_findings
from .stack import protocol
from .stack.nmt import NmtCommand, NmtState
from .stack.protocol import Entry
from .stack.sdo import REPLY_TIMEOUT, wait

_WATCH_INTERVAL = 0.1
_SHORTEST_REBOOT = 0.15
#: A frame that comes out of turn may be another unit's. It may differ from the frame before it by this much,
#: plus what the sensor can turn while an adapter collects frames.
_TWIN_JUMP_DEG, _BUNCHING_TIME = 0.5, 0.02

_Sensor = Sensor[ManagedCia410]


@dataclass
class _Stream:
    streaming: PdoSetup
    pdo_id: CanId | None = None
    sync_id: CanId | None = None
    #: Seconds between two frames, and the silence that is a gap in cyclic mode.
    period: float = 0.0
    longest_silence: float = math.inf
    angles: tuple[float, ...] = ()
    started_at: float = 0.0
    #: When the last frame came or, at first, when readings were started.
    heard_at: float = 0.0
    #: When the SYNC that is still unanswered was sent.
    asked_at: float = math.inf
    #: Whether another device may be sending on the PDO's ID.
    suspects_rival: bool = False
    #: The serial number of the expected unit, and the signs of a zero that its maker's own functions have set.
    own_zero: tuple[str, tuple[int, ...]] | None = None


class CanopenDriver(Driver[CanLink, ManagedCia410]):
    wake_time = 2.5  # A node that detects the bit rate is deaf at first.

    def __init__(self, config: BusConfig) -> None:
        link = can_link(config.options)
        devices = [
            ManagedCia410(link, sensor.options["node_id"], **Expected.among(sensor.options)._asdict())
            for sensor in config.sensors
        ]
        super().__init__(config, link, devices)
        self._is_cyclic: bool = config.options["mode"] == "cyclic"
        self._streams = {sensor: _Stream(PdoSetup(sensor.device.node)) for sensor in self.sensors}
        #: Readings that came after a silence in which the sensor could have rebooted.
        self._unproved: dict[_Sensor, Reading] = {}
        self._watch_at = self._sync_at = self._replacements_at = 0.0
        for sensor in self.sensors:
            node = sensor.device.node
            node.on_doubt = functools.partial(self.recheck, sensor)
            node.on_news = functools.partial(self._note_news, sensor)
            node.on_foreign_write = functools.partial(self._note_foreign_write, sensor)

    @classmethod
    def create(cls, config: BusConfig) -> Driver[Any, Any]:
        config.require_distinct("node_id")
        return ListeningDriver(config) if config.options["mode"] == "listen" else cls(config)

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        if isinstance(earlier, CanopenDriver):
            for stream, before in zip(self._streams.values(), earlier._streams.values(), strict=True):
                stream.own_zero, stream.streaming.original = before.own_zero, before.streaming.original

    def forget_unit(self, sensor: _Sensor) -> None:
        """For a sensor that has gone back to its factory settings."""
        self._streams[sensor].own_zero = None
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
        findings = node_findings(sensor.device.node, should_send=self.active and not sensor.unit.is_replaced)
        own_zero, profile = self._streams[sensor].own_zero, sensor.device.known_profile
        if own_zero and any(own_zero[1]) and profile and len(profile.axes) == 2:
            message = "the sensor holds a zero that the node cannot read, so angles far from it may be wrong"
            findings.append(Finding(Level.WARN, f"{message}: clear it with the maker's tool, then call set_zero"))
        return findings

    def details(self, sensor: _Sensor) -> dict[str, str]:
        rows = node_details(sensor.device.node)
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
        device, stream = sensor.device, self._streams[sensor]
        identity = device.identify()
        device.node.read_errors()
        if identity.serial_number == (
            sensor.options["serial_number"] or sensor.unit.expected or identity.serial_number
        ):
            before, stream.own_zero = stream.own_zero, (identity.serial_number, device.read_own_zero())
            if before and before[0] == identity.serial_number and before != stream.own_zero:
                sensor.zero.lose("the zero in the sensor has changed, and not through this driver")
        return identity

    def start(self, sensor: _Sensor) -> None:
        device, stream = sensor.device, self._streams[sensor]
        self._stop_listening(sensor)
        if sensor.unit.is_replaced:  # Its PDO would need a write, so `poll` reads it by SDO.
            self._replacements_at = 0.0
            return
        pdo = device.profile.pdo
        self._refuse_shared_id(sensor, pdo.can_id)
        period_ms = self._period_ms if self._is_cyclic else None
        accepted = stream.streaming.start(sensor.unit.expected, device.profile, period_ms)
        stream.period = max(accepted, 1 / self.rate)
        if stream.suspects_rival:
            self._refuse_rival(sensor, pdo.can_id)
        if self._is_cyclic:
            stream.longest_silence = REPLY_TIMEOUT + self.link.latency + 2.5 * stream.period
        else:
            stream.sync_id = device.node.read_sync_id()
        stream.pdo_id, stream.angles, stream.asked_at = pdo.can_id, (), math.inf
        self.link.listen(pdo.can_id, functools.partial(self._take, sensor, stream, device.pdo_layout()))
        now = stream.started_at = stream.heard_at = time.monotonic()
        # Neither a burst to catch up on the pause, nor a wait that an earlier, slower rate called for.
        self._sync_at = min(max(self._sync_at, now), now + 1 / self.rate)

    def stop(self, sensor: _Sensor) -> None:
        streaming = self._streams[sensor].streaming
        self._stop_listening(sensor)
        if streaming.original and sensor.device.read_serial_number() == streaming.original.serial_number:
            streaming.stop()

    def looks_unchanged(self, sensor: _Sensor) -> bool:
        device, stream = sensor.device, self._streams[sensor]
        if stream.own_zero != (device.read_serial_number(), device.read_own_zero()):
            return False
        device.node.read_errors()
        if stream.streaming.heartbeat_ms and not stream.streaming.heartbeat_is_ours():
            return False
        return device.has_same_resolution() and super().looks_unchanged(sensor)

    def _stop_listening(self, sensor: _Sensor) -> None:
        stream = self._streams[sensor]
        if stream.pdo_id:
            self.link.listen(stream.pdo_id, None)
        stream.pdo_id = stream.sync_id = None
        self._unproved.pop(sensor, None)

    def _refuse_shared_id(self, sensor: _Sensor, pdo_id: CanId) -> None:
        for other in self.sensors:
            profile = other.device.known_profile
            if other is not sensor and profile and profile.pdo.can_id == pdo_id:
                if other.attached:
                    self.recheck(other)
                raise DeviceError(f"its PDO has the same ID as {other.name}'s, {pdo_id}: give one of them another ID")

    def _refuse_rival(self, sensor: _Sensor, pdo_id: CanId) -> None:
        """With the sensor silenced, nothing may come on its PDO's ID."""
        node, stream = sensor.device.node, self._streams[sensor]
        heard: list[Frame] = []
        node.command(NmtCommand.ENTER_PRE_OPERATIONAL)
        node.sdo.read(protocol.DEVICE_TYPE)  # By this reply, its last PDO has come.
        self.link.listen(pdo_id, heard.append)
        try:
            if not self._is_cyclic:
                self.link.send(node.read_sync_id(), b"")
            wait(self.link, lambda: heard, min(REPLY_TIMEOUT + 2 * stream.period, 2.0))
        finally:
            self.link.listen(pdo_id, None)
        if heard:
            raise DeviceError(
                f"another device also sends on {pdo_id}, the ID of node {node.id}'s PDO: give one of them another ID"
            )
        stream.suspects_rival = False
        node.command(NmtCommand.START)

    # Asking for readings

    def poll(self, now: float) -> float:
        if self._unproved:
            self._prove_a_reading()
        if now >= self._watch_at:
            self._watch_at = now + _WATCH_INTERVAL
            self._watch(now)
        if self._is_cyclic:
            return now if self._unproved else self._watch_at
        if now >= self._sync_at:
            self._sync_at = max(self._sync_at + 1 / self.rate, now)
            self._send_sync()
        return now if self._unproved else min(self._watch_at, self._sync_at)

    def _send_sync(self) -> None:
        sync_ids, now = set(), time.monotonic()
        for sensor, stream in self._streams.items():
            if stream.sync_id and sensor.state_machine.delivering:
                stream.asked_at = min(stream.asked_at, now)
                sync_ids.add(stream.sync_id)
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
        streaming, unchanged = self._streams[sensor].streaming, False
        if sensor.attached:
            with contextlib.suppress(CommunicationError, DeviceError):
                unchanged = streaming.heartbeat_is_ours() if streaming.heartbeat_ms else self.looks_unchanged(sensor)
            if not unchanged:
                self.recheck(sensor)
        self.deliver(sensor, self._unproved.pop(sensor))

    # Taking readings

    def _watch(self, now: float) -> None:
        for sensor, stream in self._streams.items():
            if sensor.attached and stream.pdo_id and self._is_silent(sensor, stream, now):
                self.link.drain()  # The delay may be ours.
                if sensor.attached and self._is_silent(sensor, stream, now):
                    self._note_gap(sensor)
        if now >= self._replacements_at:
            self._replacements_at = now + 1 / self.rate
            self._read_replacements()

    def _is_silent(self, sensor: _Sensor, stream: _Stream, now: float) -> bool:
        beat_at, beat_ms = sensor.device.node.heartbeat_at, stream.streaming.heartbeat_ms
        if beat_ms and beat_at > stream.started_at and now - beat_at > REPLY_TIMEOUT + 2.5 * beat_ms / 1000:
            return True
        return self._is_overdue(stream, now)

    def _is_overdue(self, stream: _Stream, now: float) -> bool:
        return (
            now - stream.heard_at > stream.longest_silence or now - stream.asked_at > REPLY_TIMEOUT + self.link.latency
        )

    def _note_gap(self, sensor: _Sensor) -> None:
        sensor.device.counts.timeouts += 1
        self.recheck(sensor)

    def _take(self, sensor: _Sensor, stream: _Stream, layout: Layout, frame: Frame) -> None:
        if frame.stale or not sensor.state_machine.delivering:
            return
        device, data, now = sensor.device, frame.data, time.monotonic()
        if len(data) != layout.length and len(data) != 8:  # A PDO may be padded.
            device.counts.bad_frames += 1
            return
        if self._is_overdue(stream, now):
            self._note_gap(sensor)
            return
        angles, status, temperature = layout.decode(data, device.remainders)
        silence = now - stream.heard_at
        out_of_turn = silence < 0.6 * stream.period if self._is_cyclic else stream.asked_at == math.inf
        if out_of_turn and self._has_jumped(sensor, stream, angles):
            stream.suspects_rival = True
            self.recheck(sensor)
            return
        stream.heard_at, stream.asked_at, stream.angles = now, math.inf, angles
        errors = device.node.errors
        if errors.register or errors.status:
            status |= errors.status
        reading = Reading(frame.stamp_ns, angles, status, errors.register, temperature)
        if silence > _SHORTEST_REBOOT or sensor in self._unproved:
            self._unproved[sensor] = reading
        else:
            self.deliver(sensor, reading)

    def _has_jumped(self, sensor: _Sensor, stream: _Stream, angles: tuple[float, ...]) -> bool:
        turned: float = sensor.options["max_speed_deg_s"] * min(stream.period, _BUNCHING_TIME)
        return largest_step(stream.angles, angles) > _TWIN_JUMP_DEG + turned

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
