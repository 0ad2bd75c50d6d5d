"""Keeps GEMAC sensors streaming, polled or synchronised, and notices when one reboots or has a twin."""

import contextlib
import functools
import math
import time
from dataclasses import dataclass

from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...core.errors import BadReplyError, CommunicationError, InvalidValueError, NoReplyError
from ...core.findings import Finding, Level
from ...core.geometry import wrap
from ...core.readings import Reading
from ...links.can.link import CanId, CanLink, Frame
from ...links.options import can_link
from .channel import REPLY_TIMEOUT
from .managed import ManagedGemac
from .protocol import Code, StatusBits, status_names

_WATCH_INTERVAL = _SHORTEST_REBOOT = 0.1
#: A frame that comes out of turn, and is this far from the one before it, may be another unit's.
_TWIN_JUMP_DEG = 0.5
_POLL = bytes([Code.ANGLES])

_Sensor = Sensor[ManagedGemac]


@dataclass
class _Stream:
    #: The driver's mode. But a replacement is polled, since the other modes need a write.
    mode: str
    #: The cyclic mode and time that the sensor had before we changed them, and that unit's serial number.
    original: tuple[bool, int] | None = None
    original_of: str = ""
    #: Polled sensors have no frame counter. We give each an odd cycle time, which a reboot would lose.
    marker: int | None = None
    sync_id: CanId | None = None
    counter: int | None = None
    angles: tuple[float, ...] = ()
    #: When the last frame came or, at first, when readings were started.
    heard_at: float = 0.0
    #: When the poll or sync that is still unanswered was sent.
    asked_at: float = math.inf
    reboots: int = 0
    rebooted_at: float = -math.inf


class GemacDriver(Driver[CanLink, ManagedGemac]):
    wake_time = 2.5  # Detecting the bit rate takes a time that the manual does not give.

    def __init__(self, config: BusConfig) -> None:
        link = can_link(config.options)
        _check_ids(config)
        names = ("request_id", "reply_id", "extended_ids", "axes")
        devices = [ManagedGemac(link, *(sensor.options[name] for name in names)) for sensor in config.sensors]
        super().__init__(config, link, devices)
        self._mode: str = config.options["mode"]
        self._streams = {sensor: _Stream(self._mode) for sensor in self.sensors}
        self._polled: list[_Sensor] = []
        self._watch_at = self._poll_at = self._sync_at = 0.0
        self._turn = 0
        for sensor, stream in self._streams.items():
            channel = sensor.device.channel
            channel.on_angles = functools.partial(self._take, sensor, stream)
            channel.on_restart = functools.partial(self._note_restart, sensor, stream)
            channel.on_interference = functools.partial(self.recheck, sensor)
            channel.overhear_requests()

    @property
    def rate(self) -> float:
        return 1000 / self._cycle_time if self._mode == "cyclic" else super().rate

    # Diagnostics

    def findings(self, sensor: _Sensor) -> list[Finding]:
        findings = []
        if sensor.device.channel.eeprom_error and not self.active:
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
        status = channel.status | (StatusBits.EEPROM_ERROR if channel.eeprom_error else 0)
        bits = {name: str(bool(status & bit)).lower() for name, bit in status_names(sensor.device.known_axes).items()}
        return rows | bits | {"reboots": str(self._streams[sensor].reboots)}

    # Starting and stopping

    def start(self, sensor: _Sensor) -> None:
        stream = self._streams[sensor]
        stream.counter, stream.angles, stream.asked_at = None, (), math.inf
        if sensor.unit.is_replaced:
            stream.mode, stream.marker, stream.sync_id = "poll", None, None
        else:
            stream.mode = self._mode
            self._set_up_streaming(sensor, stream)
        self._polled = [each for each, its_stream in self._streams.items() if its_stream.mode == "poll"]
        now = stream.heard_at = time.monotonic()
        # Neither a burst to catch up on the pause, nor a wait that an earlier, slower rate called for.
        self._poll_at, self._sync_at = (min(max(at, now), now + 1 / self.rate) for at in (self._poll_at, self._sync_at))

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

    def _set_up_streaming(self, sensor: _Sensor, stream: _Stream) -> None:
        device = sensor.device
        held = device.read_cyclic_mode(), device.read_cycle_time()
        if stream.original is None or stream.original_of != sensor.unit.expected:
            stream.original, stream.original_of = held, sensor.unit.expected
        stream.marker = marker = stream.original[1] % 0xFFFF + 1
        _set_cyclic(device, held, (True, self._cycle_time) if self._mode == "cyclic" else (False, marker))
        stream.sync_id = device.read_ids()[2] if self._mode == "sync" else None

    # Asking for readings

    def poll(self, now: float) -> float:
        if now >= self._watch_at:
            self._watch_at = now + _WATCH_INTERVAL
            self._watch(now)
        due = self._watch_at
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
        if sensor.attached and self._streams[sensor].asked_at == math.inf and self._has_not_rebooted(sensor):
            self._streams[sensor].asked_at = time.monotonic()
            self._send(sensor.device.channel.request_id, _POLL)

    def _send_sync(self) -> None:
        streams = [
            stream
            for sensor, stream in self._streams.items()
            if sensor.attached and stream.sync_id and stream.sync_id.number == self.options["sync_id"]
            if self._has_not_rebooted(sensor)
        ]
        for stream in streams:
            stream.asked_at = min(stream.asked_at, time.monotonic())
        for sync_id in {stream.sync_id for stream in streams if stream.sync_id}:
            self._send(sync_id, b"")

    def _send(self, can_id: CanId, data: bytes) -> None:
        with contextlib.suppress(NoReplyError):  # The link reports a full queue itself.
            self.link.send(can_id, data)

    def _has_not_rebooted(self, sensor: _Sensor) -> bool:
        """Where a reboot could have fitted in since its last reply, this looks for the marker."""
        stream = self._streams[sensor]
        unwatched = time.monotonic() - stream.heard_at + self.link.latency
        no_room = stream.asked_at == math.inf and unwatched < _SHORTEST_REBOOT
        if no_room or stream.marker is None:
            return True
        with contextlib.suppress(CommunicationError):
            if sensor.device.channel.read(Code.CYCLE_TIME, 1) == (stream.marker,):
                return sensor.attached
        self.recheck(sensor)
        return False

    # Taking readings

    def _watch(self, now: float) -> None:
        """A gap may hide a reboot, so the sensor goes through the gate before it is believed again."""
        for sensor, stream in self._streams.items():
            if sensor.attached and self._overdue(stream, now):
                self.link.drain()  # The delay may be ours.
                if self._overdue(stream, now):
                    self._note_gap(sensor)

    def _overdue(self, stream: _Stream, now: float) -> bool:
        if stream.mode == "cyclic":
            silence = now - stream.heard_at
            return silence > REPLY_TIMEOUT and silence > REPLY_TIMEOUT + 2.5 / self.rate
        return now - stream.asked_at > REPLY_TIMEOUT + self.link.latency

    def _note_gap(self, sensor: _Sensor) -> None:
        sensor.device.counts.timeouts += 1
        self.recheck(sensor)

    def _take(self, sensor: _Sensor, stream: _Stream, frame: Frame) -> None:
        if frame.stale or not sensor.state_machine.delivering:
            return
        now = time.monotonic()
        try:
            reading, counter = sensor.device.decode(frame)
        except BadReplyError:
            sensor.device.counts.bad_frames += 1
            return
        if self._overdue(stream, now):
            self._note_gap(sensor)
            return
        if stream.mode == "cyclic":
            in_turn = counter is not None and (stream.counter is None or (counter - stream.counter) % 0x10000 == 1)
        else:
            in_turn = stream.asked_at != math.inf
        if not in_turn and not self._believes(sensor, stream, reading, counter):
            return
        stream.heard_at, stream.asked_at, stream.angles = now, math.inf, reading.angles_deg
        if counter is not None:
            stream.counter = counter
        self.deliver(sensor, reading)

    def _believes(self, sensor: _Sensor, stream: _Stream, reading: Reading, counter: int | None) -> bool:
        """For a frame out of turn: one after lost frames, a repeat, or one that another program asked for."""
        if stream.mode == "cyclic" and counter is not None and stream.counter is not None:
            step = (counter - stream.counter) % 0x10000
        else:
            step = 1
        if step > (time.monotonic() - stream.heard_at + 1.0) * self.rate + 2:
            self._note_restart(sensor, stream)
            return False
        sensor.device.counts.lost_frames += max(step - 1, 0)
        pairs = zip(reading.angles_deg, stream.angles, strict=False)
        if any(abs(wrap(angle - before)) > _TWIN_JUMP_DEG for angle, before in pairs):
            self.recheck(sensor)
            return False
        return step != 0  # CAN can deliver a frame twice.

    def _note_restart(self, sensor: _Sensor, stream: _Stream) -> None:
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
