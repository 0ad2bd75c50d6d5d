"""Keeps GEMAC sensors streaming, polled or synchronised, and notices when one reboots."""

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from ...bus.driver import Driver
from ...bus.sensor import BusConfig, Sensor
from ...core.errors import BadReplyError, CommunicationError, DeviceError, InvalidValueError, NoReplyError
from ...core.findings import Finding, Level
from ...links.can.link import CanId, CanLink, Frame
from ...links.options import can_link
from .channel import REPLY_TIMEOUT
from .device import BIT_RATE, Gemac
from .protocol import FACTORY_IDS, Code, StatusBits, status_names

_WATCH_INTERVAL = _SHORTEST_REBOOT = 0.1
_POLL = bytes([Code.ANGLES])


@dataclass
class _Stream:
    #: The cyclic mode and time that the sensor had before we changed them.
    original: tuple[bool, int] | None = None
    #: Polled sensors have no counter, so they get a cycle time that a reboot would lose.
    marker: int = 0
    sync_id: CanId | None = None
    counter: int | None = None
    #: When the last frame came or, at first, when readings were started.
    heard_at: float = 0.0
    #: When the poll or sync that is still unanswered was sent.
    asked_at: float = math.inf
    reboots: int = 0
    rebooted_at: float = -math.inf


class GemacDriver(Driver[CanLink, Gemac]):
    def __init__(self, config: BusConfig) -> None:
        options = config.options
        link = can_link(options)
        _check_ids(config)
        names = ("request_id", "reply_id", "extended_ids", "axes")
        super().__init__(config, link, [Gemac(link, *(s.options[name] for name in names)) for s in config.sensors])
        self._mode: str = options["mode"]
        self._streams = {sensor: _Stream() for sensor in self.sensors}
        self._watch_at = self._ask_at = 0.0
        self._turn = 0
        self._unsaved: set[Sensor[Gemac]] = set()
        for sensor, stream in self._streams.items():
            sensor.device._channel.on_angles = functools.partial(self._take, sensor, stream)
            sensor.device._channel.on_restart = functools.partial(self._note_restart, sensor, stream)

    @property
    def rate(self) -> float:
        return 1000 / self._cycle_time if self._mode == "cyclic" else super().rate

    def attach(self, sensor: Sensor[Gemac]) -> None:
        signs = sensor.device._channel.restart_signs
        super().attach(sensor)
        if not self.active:
            self._stop(sensor)  # It may have been silent when the others were stopped.
        if sensor.device._channel.restart_signs != signs:
            self.recheck(sensor)

    # Services

    def reset(self, sensor: Sensor[Gemac]) -> str:
        with self.changing(sensor):
            sensor.device.reset()
            self.attach(sensor)
        return "the sensor has rebooted, and your settings are back in it"

    def save(self, sensor: Sensor[Gemac]) -> str:
        with self._storing(sensor):
            sensor.device.save()
        return "the settings are stored in the sensor's EEPROM"

    def restore_defaults(self, sensor: Sensor[Gemac]) -> str:
        device = sensor.device
        with self._storing(sensor):
            ids, bit_rate = device.read_ids(), device.read_bit_rate()
            device.load_defaults()
            sensor.wanted, sensor.settings_error = {}, ""
            sensor.mounting.continue_from(None)
            if shared := len(self.sensors) > 1:
                device.write_ids(*ids)
                device.write_bit_rate(bit_rate)
                device.save()
            elif ids != FACTORY_IDS:
                self._store_ids(sensor, *FACTORY_IDS[:2])
                self.options["sync_id"] = FACTORY_IDS[2].number
        if shared:
            return "the factory settings are back, but for the IDs and bit rate: this bus has other sensors"
        return f"the factory settings are back: request_id {FACTORY_IDS[0]}, reply_id {FACTORY_IDS[1]}"

    def set_baud(self, baud: int, parity: str, stop_bits: int) -> str:
        if parity or stop_bits or not baud:
            raise InvalidValueError("give baud alone: CAN has no parity or stop bits")
        BIT_RATE.parse(baud)
        with self.changing(*self.sensors):
            for sensor in self.sensors:
                if sensor.device.read_bit_rate() != baud or sensor in self._unsaved:
                    self._store_bit_rate(sensor, baud)
        channel = self.link.name
        host = f"run `sudo ip link set {channel} down && sudo ip link set {channel} up type can bitrate {baud}`"
        cure = host if self.link.interface == "socketcan" else f"set bitrate to {baud}"
        return f"{baud} bit/s is stored, with the other settings. It starts at the next reboot or reset; then {cure}"

    def set_can_ids(self, sensor: Sensor[Gemac], request_id: int, reply_id: int, sync_id: int, extended: bool) -> str:
        ours = extended if request_id or reply_id or not sync_id else sensor.options["extended_ids"]
        request = CanId(request_id or sensor.options["request_id"], ours).check("request_id")
        reply = CanId(reply_id or sensor.options["reply_id"], ours).check("reply_id")
        sync = CanId(sync_id, extended).check("sync_id") if sync_id else None
        for other in self.sensors:
            taken = {other.device._channel.request_id, other.device._channel.reply_id}
            if other is not sensor and (clash := taken & {request, reply, sync}):
                raise InvalidValueError(f"{clash.pop()} is in use by {other.name}; choose another ID")
        with self._storing(sensor):
            before = sensor.device.read_ids()
            sync = sync or before[2]
            in_use = sensor.device._channel.request_id, sensor.device._channel.reply_id, before[2]
            if not (request, reply, sync) == before == in_use:
                sensor.device.write_ids(request, reply, sync)
                self._store_ids(sensor, request, reply)
            if all(other.device.read_ids()[2].number == sync.number for other in self.sensors if other.attached):
                self.options["sync_id"] = sync.number
        ids = f"request_id {request}, reply_id {reply}, extended_ids {str(ours).lower()} and sync_id {sync}"
        return f"the sensor now has {ids}; put them in your config"

    # Diagnostics

    def findings(self, sensor: Sensor[Gemac]) -> list[Finding]:
        findings = []
        if sensor.device._channel.eeprom_error and not self.active:
            findings.append(Finding(Level.ERROR, "EEPROM error: check its settings, then save them or reset it"))
        held, sent = self._streams[sensor].sync_id, self.options["sync_id"]
        if held and held.number != sent:
            message = f"the sensor's sync ID is {held}, not 0x{sent:X}: change sync_id, or call set_can_ids"
            findings.append(Finding(Level.ERROR, message))
        return findings

    def details(self, sensor: Sensor[Gemac]) -> dict[str, str]:
        channel = sensor.device._channel
        rows = {"request_id": str(channel.request_id), "reply_id": str(channel.reply_id)}
        if sensor.identity is None:
            return rows
        status = channel.status | (StatusBits.EEPROM_ERROR if channel.eeprom_error else 0)
        bits = {name: str(bool(status & bit)).lower() for name, bit in status_names(sensor.device._axes).items()}
        return rows | bits | {"reboots": str(self._streams[sensor].reboots)}

    # Readings

    @property
    def _cycle_time(self) -> int:
        return round(1000 / float(self.options["rate_hz"]))

    def _start(self, sensor: Sensor[Gemac]) -> None:
        device, stream = sensor.device, self._streams[sensor]
        held = device.read_cyclic_mode(), device.read_cycle_time()
        stream.original = stream.original or held
        stream.counter, stream.asked_at = None, math.inf
        stream.marker = stream.original[1] % 0xFFFF + 1
        self._set_cyclic(device, held, (True, self._cycle_time) if self._mode == "cyclic" else (False, stream.marker))
        stream.sync_id = device.read_ids()[2] if self._mode == "sync" else None
        stream.heard_at = time.monotonic()
        self._ask_at = min(self._ask_at, stream.heard_at + 1 / self.rate)

    def _stop(self, sensor: Sensor[Gemac]) -> None:
        device, stream = sensor.device, self._streams[sensor]
        if stream.original:
            self._set_cyclic(device, (device.read_cyclic_mode(), device.read_cycle_time()), stream.original)
        stream.original = stream.sync_id = None

    @staticmethod
    def _set_cyclic(device: Gemac, held: tuple[bool, int], wanted: tuple[bool, int]) -> None:
        if held[1] != wanted[1]:
            device.write_cycle_time(wanted[1])
        if held[0] != wanted[0]:
            device.write_cyclic_mode(wanted[0])

    def _poll(self, now: float) -> float:
        if now >= self._watch_at:
            self._watch_at = now + _WATCH_INTERVAL
            self._watch(now)
        if self._mode == "cyclic":
            return self._watch_at
        if now >= self._ask_at:
            # Polls take turns, so that a bus of many sensors sees no bursts.
            self._ask_at = max(self._ask_at + 1 / self.rate / (len(self.sensors) if self._mode == "poll" else 1), now)
            with contextlib.suppress(NoReplyError):  # The link reports a full queue itself.
                self._send_poll() if self._mode == "poll" else self._send_sync()
        return min(self._watch_at, self._ask_at)

    def _send_poll(self) -> None:
        self._turn = (self._turn + 1) % len(self.sensors)
        sensor = self.sensors[self._turn]
        if sensor.attached and self._streams[sensor].asked_at == math.inf and self._is_unchanged(sensor):
            self._streams[sensor].asked_at = time.monotonic()
            self.link.send(sensor.device._channel.request_id, _POLL)

    def _send_sync(self) -> None:
        streams = [
            stream
            for sensor, stream in self._streams.items()
            if sensor.attached and stream.sync_id and stream.sync_id.number == self.options["sync_id"]
            if self._is_unchanged(sensor)
        ]
        for stream in streams:
            stream.asked_at = min(stream.asked_at, time.monotonic())
        for sync_id in {stream.sync_id for stream in streams if stream.sync_id}:
            self.link.send(sync_id, b"")

    def _is_unchanged(self, sensor: Sensor[Gemac]) -> bool:
        """Where a reboot could have fitted in since its last reply, this looks for the marker."""
        stream = self._streams[sensor]
        if stream.asked_at == math.inf and time.monotonic() - stream.heard_at < _SHORTEST_REBOOT:
            return True
        with contextlib.suppress(CommunicationError):
            if sensor.device._channel.read(Code.CYCLE_TIME, 1) == (stream.marker,):
                return sensor.attached
        self.recheck(sensor)
        return False

    def _watch(self, now: float) -> None:
        """A gap may hide a reboot, so the sensor is set up again before it is believed."""
        for sensor, stream in self._streams.items():
            if sensor.attached and self._overdue(stream, now):
                self.link.drain()  # The delay may be ours.
                if self._overdue(stream, now):
                    self._note_gap(sensor)

    def _overdue(self, stream: _Stream, now: float) -> bool:
        if self._mode == "cyclic":
            return now - stream.heard_at > REPLY_TIMEOUT + 2.5 / self.rate
        return now - stream.asked_at > REPLY_TIMEOUT

    def _note_gap(self, sensor: Sensor[Gemac]) -> None:
        sensor.device.counts.timeouts += 1
        self.recheck(sensor)

    def _take(self, sensor: Sensor[Gemac], stream: _Stream, frame: Frame) -> None:
        if frame.stale or not (self.active and sensor.attached):
            return
        device, now = sensor.device, time.monotonic()
        try:
            reading, counter = device._decode(frame, device._axes)
        except BadReplyError:
            device.counts.bad_frames += 1
            return
        if self._overdue(stream, now):
            self._note_gap(sensor)
            return
        if counter is not None and stream.counter is not None and self._mode == "cyclic":
            step = (counter - stream.counter) % 0x10000
            if step == 0:
                return  # CAN can deliver a frame twice.
            if step > 1 and step > (now - stream.heard_at + 1.0) * self.rate + 2:
                self._note_restart(sensor, stream)
                return
            device.counts.lost_frames += step - 1
        stream.heard_at, stream.asked_at = now, math.inf
        if counter is not None:
            stream.counter = counter
        self.deliver(sensor, reading)

    def _note_restart(self, sensor: Sensor[Gemac], stream: _Stream) -> None:
        now = time.monotonic()
        stream.reboots += sensor.identity is not None and now - stream.rebooted_at > 0.5
        stream.rebooted_at = now
        self.recheck(sensor)

    @contextlib.contextmanager
    def _storing(self, sensor: Sensor[Gemac]) -> Iterator[None]:
        """Around a write to EEPROM, which must not store the streaming mode that is only ours."""
        self.recheck(sensor)  # It may have rebooted unseen, and hold none of the user's settings.
        with self.changing(sensor):
            self._stop(sensor)
            self.recheck(sensor)
            yield
            self.attach(sensor)

    def _store_bit_rate(self, sensor: Sensor[Gemac], bit_rate: int) -> None:
        with self._storing(sensor):
            self._unsaved.add(sensor)
            sensor.device.write_bit_rate(bit_rate)
            if sensor.device.read_bit_rate() != bit_rate:
                raise DeviceError(f"{sensor.name or 'the sensor'} did not take the bit rate; try again")
            sensor.device.save()
            self._unsaved.remove(sensor)

    def _store_ids(self, sensor: Sensor[Gemac], request: CanId, reply: CanId) -> None:
        """Save, reboot, and follow the sensor to the IDs that it then answers on."""
        device, channel = sensor.device, sensor.device._channel
        old = channel.request_id, channel.reply_id
        with contextlib.suppress(CommunicationError):  # The reboot shows what was stored.
            device.save()
        try:
            with contextlib.suppress(NoReplyError):
                device.reset(request, reply)
            device.read_serial()
        except CommunicationError as error:
            channel.move(*old)
            raise DeviceError(f"no answer on {request} and {reply}, so the old IDs are kept: try again") from error
        finally:
            ids = channel.request_id, channel.reply_id
            sensor.options |= {"request_id": ids[0].number, "reply_id": ids[1].number, "extended_ids": ids[0].extended}


def _check_ids(config: BusConfig) -> None:
    users = {CanId(config.options["sync_id"]): "sync_id"} if config.options["mode"] == "sync" else {}
    for sensor in config.sensors:
        for name in ("request_id", "reply_id"):
            label = sensor.label(name)
            can_id = CanId(sensor.options[name], sensor.options["extended_ids"]).check(label)
            if (other := users.setdefault(can_id, label)) != label:
                raise InvalidValueError(f"{label} is the same as {other}, {can_id}: each needs its own ID")
