"""Keeps GEMAC sensors streaming, polled or synchronised, and notices when one reboots or has a twin."""

import contextlib
import functools
import math
import time
from dataclasses import dataclass

from ...bus.config import BusConfig
from ...bus.sensor import Sensor
from ...bus.streaming import StreamingDriver, resume
from ...core.errors import CommunicationError, InvalidValueError, NoReplyError
from ...core.findings import Finding, Level
from ...links.can.link import CanId, CanLink
from ...links.options import can_link
from .managed import ManagedGemac
from .protocol import Code, StatusBits, status_names

_SHORTEST_REBOOT = 0.1
_POLL = bytes([Code.ANGLES])

_Sensor = Sensor[ManagedGemac]


@dataclass
class _Setup:
    #: The driver's mode. But a replacement is polled, since the other modes need a write.
    mode: str
    #: The cyclic mode and time that the sensor had before we changed them, and that unit's serial number.
    original: tuple[bool, int] | None = None
    original_of: str = ""
    #: Polled sensors have no frame counter. We give each an odd cycle time, which a reboot would lose.
    marker: int | None = None
    sync_id: CanId | None = None
    reboots: int = 0
    rebooted_at: float = -math.inf


class GemacDriver(StreamingDriver[CanLink, ManagedGemac]):
    wake_time = 2.5  # Detecting the bit rate takes a time that the manual does not give.

    def __init__(self, config: BusConfig) -> None:
        link = can_link(config.options)
        _check_ids(config)
        names = ("request_id", "reply_id", "extended_ids", "axes")
        devices = [ManagedGemac(link, *(sensor.options[name] for name in names)) for sensor in config.sensors]
        super().__init__(config, link, devices)
        self._mode: str = config.options["mode"]
        self._streams = {sensor: _Setup(self._mode) for sensor in self.sensors}
        self._polled: list[_Sensor] = []
        self._poll_at = self._sync_at = 0.0
        self._turn = 0
        for sensor, stream in self._streams.items():
            channel = sensor.device.channel
            channel.on_outcome = functools.partial(self.hand_over, sensor)
            channel.on_reboot = functools.partial(self._note_reboot, sensor, stream)
            channel.on_interference = functools.partial(self.recheck, sensor)

    def period(self, sensor: _Sensor) -> float:
        return 1 / self.rate if self._streams[sensor].mode == "cyclic" else math.inf

    @property
    def rate(self) -> float:
        return 1000 / self._cycle_time if self._mode == "cyclic" else super().rate

    # Diagnostics

    def findings(self, sensor: _Sensor) -> list[Finding]:
        findings = []
        if sensor.device.channel.receiver.eeprom_error and not self.active:
            findings.append(Finding(Level.ERROR, "EEPROM error: check its settings, then save them or reset it"))
        held, sent = self._streams[sensor].sync_id, self.options["sync_id"]
        if held and held.number != sent:
            message = f"the sensor's sync ID is {held}, not 0x{sent:X}: change sync_id, or call set_can_ids"
            findings.append(Finding(Level.ERROR, message))
        return findings

    def details(self, sensor: _Sensor) -> dict[str, str]:
        channel = sensor.device.channel
        rows = {"request_id": str(channel.request_id), "reply_id": str(channel.reply_id)}
        if sensor.identity is None:
            return rows
        status = channel.receiver.status | (StatusBits.EEPROM_ERROR if channel.receiver.eeprom_error else 0)
        bits = {name: str(bool(status & bit)).lower() for name, bit in status_names(sensor.device.known_axes).items()}
        return rows | bits | {"reboots": str(self._streams[sensor].reboots)}

    # Starting and stopping

    def start(self, sensor: _Sensor) -> None:
        stream = self._streams[sensor]
        if sensor.unit.is_replaced:
            stream.mode, stream.marker, stream.sync_id = "poll", None, None
        else:
            stream.mode = self._mode
            self._set_up_streaming(sensor, stream)
        self._polled = [each for each, its_stream in self._streams.items() if its_stream.mode == "poll"]
        self._poll_at, self._sync_at = (
            resume(at, time.monotonic(), 1 / self.rate) for at in (self._poll_at, self._sync_at)
        )

    def stop(self, sensor: _Sensor) -> None:
        device, stream = sensor.device, self._streams[sensor]
        if stream.original and self._is_only(sensor, stream.original_of):
            _set_cyclic(device, (device.read_cyclic_mode(), device.read_cycle_time()), stream.original)
            stream.original = None
        stream.sync_id = None

    def looks_unchanged(self, sensor: _Sensor) -> bool:
        return self._is_only(sensor, sensor.unit.expected) and super().looks_unchanged(sensor)

    @property
    def _cycle_time(self) -> int:
        return round(1000 / float(self.options["rate_hz"]))

    def _is_only(self, sensor: _Sensor, serial_number: str) -> bool:
        return sensor.device.identify().serial_number == serial_number

    def _set_up_streaming(self, sensor: _Sensor, stream: _Setup) -> None:
        device = sensor.device
        held = device.read_cyclic_mode(), device.read_cycle_time()
        if stream.original is None or stream.original_of != sensor.unit.expected:
            stream.original, stream.original_of = held, sensor.unit.expected
        stream.marker = marker = stream.original[1] % 0xFFFF + 1
        _set_cyclic(device, held, (True, self._cycle_time) if self._mode == "cyclic" else (False, marker))
        stream.sync_id = device.read_ids()[2] if self._mode == "sync" else None

    # Asking for readings

    def poll(self, now: float) -> float:
        due = super().poll(now)
        if self._polled:
            if now >= self._poll_at:  # Polls take turns, so that a bus of many sensors sees no bursts.
                self._poll_at = max(self._poll_at + 1 / self.rate / len(self._polled), now)
                self._send_poll()
            due = min(due, self._poll_at)
        if self._mode == "sync":
            if now >= self._sync_at:
                self._sync_at = max(self._sync_at + 1 / self.rate, now)
                self._send_sync()
            due = min(due, self._sync_at)
        return due

    def _send_poll(self) -> None:
        self._turn = (self._turn + 1) % len(self._polled)
        sensor = self._polled[self._turn]
        if sensor.attached and not self.streams[sensor].is_asked and self._has_not_rebooted(sensor):
            self.streams[sensor].note_request(time.monotonic())
            self._send(sensor.device.channel.request_id, _POLL)

    def _send_sync(self) -> None:
        sync_ids = set()
        for sensor, stream in self._streams.items():
            is_due = sensor.attached and stream.sync_id and stream.sync_id.number == self.options["sync_id"]
            if is_due and self._has_not_rebooted(sensor):
                self.streams[sensor].note_request(time.monotonic())
                sync_ids.add(stream.sync_id)
        for sync_id in filter(None, sync_ids):
            self._send(sync_id, b"")

    def _send(self, can_id: CanId, data: bytes) -> None:
        with contextlib.suppress(NoReplyError):  # The link reports a full queue itself.
            self.link.send(can_id, data)

    def _has_not_rebooted(self, sensor: _Sensor) -> bool:
        """Where a reboot could have fitted in since its last reply, this looks for the marker."""
        stream, marker = self.streams[sensor], self._streams[sensor].marker
        unwatched = time.monotonic() - stream.heard_at + self.link.latency
        no_room = not stream.is_asked and unwatched < _SHORTEST_REBOOT
        if no_room or marker is None:
            return True
        with contextlib.suppress(CommunicationError):
            if sensor.device.channel.read(Code.CYCLE_TIME, 1) == (marker,):
                return sensor.attached
        self.recheck(sensor)
        return False

    def _note_reboot(self, sensor: _Sensor, stream: _Setup) -> None:
        now = time.monotonic()
        if sensor.identity is not None and now - stream.rebooted_at > 0.5:  # One reboot gives several signs.
            stream.reboots += 1
        stream.rebooted_at = now
        self.recheck(sensor)


def _set_cyclic(device: ManagedGemac, held: tuple[bool, int], wanted: tuple[bool, int]) -> None:
    if held[1] != wanted[1]:
        device.write_cycle_time(wanted[1])
    if held[0] != wanted[0]:
        device.write_cyclic_mode(wanted[0])


def _check_ids(config: BusConfig) -> None:
    users = {CanId(config.options["sync_id"]): "sync_id"} if config.options["mode"] == "sync" else {}
    for sensor in config.sensors:
        for name in ("request_id", "reply_id"):
            label = sensor.label(name)
            can_id = CanId(sensor.options[name], sensor.options["extended_ids"]).check(label)
            if (other := users.setdefault(can_id, label)) != label:
                raise InvalidValueError(f"{label} is the same as {other}, {can_id}: each needs its own ID")
