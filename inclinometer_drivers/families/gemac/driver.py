"""Keeps GEMAC sensors streaming, polled or synchronised, and leaves those of another master as they are."""

import contextlib
import functools
import math
import time
from dataclasses import dataclass, field
from typing import Any

from ...bus.budget import BudgetSpentError
from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.receiver import Outcome
from ...bus.sensor import Sensor
from ...bus.streaming import StreamingDriver, resume
from ...core.errors import BadReplyError, InvalidValueError, NoReplyError
from ...core.findings import Finding, Level
from ...core.readings import Identity, Reading
from ...links.can.link import CanId, CanLink, Frame
from ...links.options import can_link
from . import addressing, protocol
from .channel import REPLY_TIMEOUT
from .managed import ManagedGemac, Timing
from .polled import OtherRequests, ZeroCheck
from .protocol import CLAIM, CLAIMED_TIMING, POLL, RETIMING, REZEROING, SAMPLING_HZ, Code, StatusBits
from .receiver import SHORTEST_SWAP, GemacReceiver

_SHORTEST_REBOOT = 0.1
#: Seconds for which the bus is heard before readings are started, and before a stream that was found is changed.
_LISTEN_TIME, _LONG_LISTEN_TIME = 0.3, 1.1
#: A master that has set a sensor's timing says nothing more, and counts as present for this many seconds.
_SETUP_MEMORY = 60.0
_CYCLIC_MODE = "cyclic mode"

_Sensor = Sensor[ManagedGemac]


@dataclass
class _State:
    """What the driver knows of one sensor, beyond its settings."""

    receiver: GemacReceiver
    check: ZeroCheck
    other_requests: OtherRequests = field(default_factory=OtherRequests)
    #: Milliseconds between the frames that it sends by itself, or 0.
    cycle: int = 0
    sync_id: CanId | None = None
    bit_rate: str = "unknown"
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
        self._states = {s: _State(s.device.channel.receiver, ZeroCheck(s.device.channel)) for s in self.sensors}
        self._safe_gap = _SHORTEST_REBOOT - link.latency
        #: The sensors that have been started, and that send only when they are asked.
        self._asked: set[_Sensor] = set()
        self._opened_at = self._ask_at = 0.0
        self._turn = 0
        self._has_other_senders: bool | None = None
        for sensor, state in self._states.items():
            channel = sensor.device.channel
            channel.on_outcome = functools.partial(self._take_outcome, sensor, state)
            channel.on_reply = functools.partial(self._take_reply, sensor, state)
            channel.on_request = functools.partial(self._overhear_request, sensor)
            channel.on_reboot = functools.partial(self._note_reboot, sensor, state)
            channel.meanwhile = self._ask

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            sensor.device.own_stream, sensor.device.undo = before.device.own_stream, before.device.undo
            sensor.device.is_shared = before.device.is_shared

    def open(self) -> None:
        super().open()
        self._opened_at, self._has_other_senders = time.monotonic(), None

    # Rates

    @property
    def rate(self) -> float:
        return 1000 / round(1000 / float(self.options["rate_hz"])) if self._mode == "cyclic" else super().rate

    def reachable_rate(self) -> float:
        return SAMPLING_HZ

    def period(self, sensor: _Sensor) -> float:
        return self._states[sensor].cycle / 1000 or math.inf

    def expected_rate(self, sensor: _Sensor) -> float:
        state = self._states[sensor]
        if state.cycle:
            return 1000 / state.cycle
        return 1 / state.other_requests.period if time.monotonic() < state.other_requests.until else self.rate

    def _wanted_cycle(self, sensor: _Sensor) -> int:
        return sensor.settings.wanted.get("cycle_time_ms") or (round(1000 / self.rate) if self._mode == "cyclic" else 0)

    # Diagnostics

    def findings(self, sensor: _Sensor) -> list[Finding]:
        state = self._states[sensor]
        findings = state.receiver.findings(time.monotonic())
        if state.receiver.eeprom_error and not self.active:
            findings.append(Finding(Level.ERROR, "EEPROM error: check its settings, then save them or reset it"))
        if self._mode == "sync" and state.sync_id and not self._has_our_sync_id(state):
            ours = self.options["sync_id"]
            message = f"the sensor's sync ID is {state.sync_id}, not 0x{ours:X}: change sync_id, or call set_can_ids"
            findings.append(Finding(Level.ERROR, message))
        if not self.active:
            return findings
        if sensor in self._asked and _CYCLIC_MODE in sensor.budget.spent:
            findings.append(Finding(Level.WARN, f"it is polled, since {BudgetSpentError(_CYCLIC_MODE)}"))
        elif state.cycle and (self._mode != "cyclic" or state.cycle != round(1000 / self.rate)):
            cure = "" if self.look_only else ": if nothing else needs that stream, set cycle_time_ms to 0"
            findings.append(Finding(Level.OK, f"it sends every {state.cycle} ms, whatever rate_hz says{cure}"))
        if self.options["rate_hz"] > SAMPLING_HZ:
            findings.append(Finding(Level.OK, f"the sensor samples at {SAMPLING_HZ:g} Hz, so angles repeat"))
        return findings

    def details(self, sensor: _Sensor) -> dict[str, str]:
        channel, state = sensor.device.channel, self._states[sensor]
        rows = {"request_id": str(channel.request_id), "reply_id": str(channel.reply_id)}
        if sensor.identity is None:
            return rows
        rows |= {"sync_id": str(state.sync_id), "bit rate": state.bit_rate}
        status = channel.receiver.status | (StatusBits.EEPROM_ERROR if channel.receiver.eeprom_error else 0)
        names = protocol.status_names(sensor.device.known_axes)
        return (
            rows
            | {name: str(bool(status & bit)).lower() for name, bit in names.items()}
            | {"reboots": str(state.reboots)}
        )

    # At the gate

    def identify(self, sensor: _Sensor) -> Identity:
        device, state = sensor.device, self._states[sensor]
        addressing.undo_failed_change(sensor)
        # These two come first: without them, the receiver could take the sensor's own frames for a twin's.
        state.sync_id = protocol.decode_id(device.channel.read(Code.SYNC_ID, 2)[0])
        channels = [each.device.channel for each in self.sensors]
        if all(state.sync_id not in (each.request_id, each.reply_id) for each in channels):  # An ID has one listener.
            self.link.listen(state.sync_id, self._overhear_sync)
        state.receiver.hears_syncs = True
        if device.read_cyclic_mode() and not (self.active or device.own_stream):  # A node may claim that stream.
            device.channel.wait(lambda: device.lent_timing is not None, REPLY_TIMEOUT + self.link.latency)
        with contextlib.suppress(BadReplyError):  # It is only shown.
            state.bit_rate = str(device.read_bit_rate() or "automatic")
        return device.identify()

    def start(self, sensor: _Sensor) -> None:
        device, state = sensor.device, self._states[sensor]
        state.check.reading, state.cycle = None, device.read_present_cycle()
        device.channel.wait(lambda: bool(state.cycle), self._opened_at + _LISTEN_TIME - time.monotonic())
        if state.cycle and not device.owns(state.cycle) and self._should_set_cycle(sensor):
            device.is_shared |= self._hears_other_senders(sensor)
        self._note_foreign_stream(sensor)
        if self._should_set_cycle(sensor):
            sensor.budget.spend(_CYCLIC_MODE, stored=False)
            device.start_own_stream(state.cycle, self._wanted_cycle(sensor))
            state.cycle = device.read_present_cycle()
        self._asked = self._asked - {sensor} if state.cycle else self._asked | {sensor}
        self._ask_at = resume(self._ask_at, time.monotonic(), 1 / self.rate)

    def stop(self, sensor: _Sensor) -> None:
        sensor.device.stop_own_stream()

    def looks_unchanged(self, sensor: _Sensor) -> bool:
        self._note_foreign_stream(sensor)
        if self._should_set_cycle(sensor) or sensor.device.identify().serial_number != sensor.unit.expected:
            return False
        held = sensor.settings.held  # A reboot between two polls may have left the zero, and taken the filter.
        has_filter = sensor.device.read_filter() == (held["filter_type"], held["filter_cutoff_hz"])
        return has_filter and super().looks_unchanged(sensor)

    def _should_set_cycle(self, sensor: _Sensor) -> bool:
        """A stream that is ours stays ours, also when another master comes later."""
        device, cycle = sensor.device, self._states[sensor].cycle
        if cycle == self._wanted_cycle(sensor) or _CYCLIC_MODE in sensor.budget.spent:
            return False
        is_taken = self.is_guest(sensor) or (cycle and device.is_shared)
        return device.owns(cycle) or not (is_taken or sensor.unit.is_replaced)

    def _hears_other_senders(self, sensor: _Sensor) -> bool:
        """A PLC that uses a stream need not ask the sensor anything, so any frame of another device counts."""
        if self._has_other_senders is None:
            ours, heard = {each.device.channel.reply_id for each in self.sensors}, set[CanId]()
            with self.link.monitoring(lambda frame: heard.add(frame.id)):
                sensor.device.channel.wait(lambda: not heard <= ours, _LONG_LISTEN_TIME)
            self._has_other_senders = not heard <= ours
        return self._has_other_senders

    def _note_foreign_stream(self, sensor: _Sensor) -> None:
        device, cycle = sensor.device, self._states[sensor].cycle
        if device.is_shared and cycle not in (0, self._wanted_cycle(sensor)) and not device.owns(cycle):
            self.note_other_master(sensor, "the sensor was already streaming")

    # Asking for readings

    def poll(self, now: float) -> float:
        return min(super().poll(now), self._ask(now))

    def sync_id_of(self, sensor: _Sensor) -> CanId | None:
        """As it was last read."""
        return self._states[sensor].sync_id

    def send_sync(self, sync_id: CanId) -> None:
        now = time.monotonic()
        with contextlib.suppress(NoReplyError):  # The link reports a full queue itself.
            self.link.send(sync_id, b"")
        for sensor, state in self._states.items():
            if state.sync_id == sync_id:
                state.receiver.note_request(POLL, now)
                self.streams[sensor].note_request(now)

    def _ask(self, now: float) -> float:
        """It also runs during each wait for a reply, so that a dead sensor holds no other up.

        A sensor that is lost is still asked, since a second master would take a pause for its turn.
        """
        if not (self._asked and self.active):
            return math.inf
        if now >= self._ask_at:
            turns = 1 if self._mode == "sync" else len(self.sensors)  # Polls take turns, so the bus sees no bursts.
            self._ask_at = max(self._ask_at + 1 / self.rate / turns, now)
            if self._mode == "sync":
                self._sync(now)
            else:
                self._poll_next(now)
        return self._ask_at

    def _sync(self, now: float) -> None:
        states = [state for state in map(self._states.__getitem__, self._asked) if now >= state.other_requests.until]
        for sync_id in {state.sync_id for state in states if state.sync_id and self._has_our_sync_id(state)}:
            self.send_sync(sync_id)

    def _poll_next(self, now: float) -> None:
        self._turn = (self._turn + 1) % len(self.sensors)
        sensor = self.sensors[self._turn]
        is_being_changed = self.pause.is_writing and not sensor.attached
        if sensor in self._asked and not is_being_changed and now >= self._states[sensor].other_requests.until:
            self.streams[sensor].note_request(now)
            sensor.device.channel.post(POLL)

    def _has_our_sync_id(self, state: _State) -> bool:
        return state.sync_id is not None and state.sync_id.number == protocol.id_of(self.options["sync_id"]).number

    # Taking readings

    def _take_outcome(self, sensor: _Sensor, state: _State, outcome: Outcome, now: float) -> None:
        """Where a reboot could have fitted in before a reading, the sensor's zero is checked after it."""
        if state.receiver.is_counted or (gap := now - self.streams[sensor].heard_at) < self._safe_gap:
            state.check.reading = None  # It would come out of order.
            self.hand_over(sensor, outcome, now)
        elif not (isinstance(outcome, Reading) and sensor.state_machine.delivering) or sensor.unit.is_replaced:
            self.hand_over(sensor, outcome, now)
        elif state.check.reading is None:
            axes = sensor.device.known_axes
            expected = {Code.SERIAL: int(sensor.unit.expected)} if gap > SHORTEST_SWAP else {}
            for code, offset in zip((Code.OFFSET_X, Code.OFFSET_Y)[:axes], sensor.settings.offsets, strict=False):
                expected[code] = protocol.encode_offset(offset, axes)
            self.streams[sensor].asked_at = now
            state.check.start(outcome, expected)

    def _take_reply(self, sensor: _Sensor, state: _State, reply: bytes, now: float) -> None:
        if not state.check.is_waiting_for(reply):
            return
        self.streams[sensor].asked_at = now
        if (is_passed := state.check.take(reply)) is None:
            return
        reading, state.check.reading = state.check.reading, None
        if is_passed:
            self.hand_over(sensor, reading, now)
        else:
            self.recheck(sensor)

    def _note_reboot(self, sensor: _Sensor, state: _State) -> None:
        now = time.monotonic()
        if sensor.identity is not None and now - state.rebooted_at > 0.5:  # One reboot gives several signs.
            state.reboots += 1
        state.rebooted_at = now
        sensor.budget.note_reboot()
        self.recheck(sensor)

    # Other masters

    def _overhear_request(self, sensor: _Sensor, request: bytes, now: float) -> None:
        device, code = sensor.device, request[0]
        if code == Code.CYCLIC_MODE and device.own_stream:
            device.channel.post(CLAIM + CLAIMED_TIMING.pack(*device.own_stream.earlier))
        if request.startswith(CLAIM) and len(request) == len(CLAIM) + CLAIMED_TIMING.size:
            device.lent_timing, device.is_shared = Timing(*CLAIMED_TIMING.unpack_from(request, len(CLAIM))), True
        if code == Code.ANGLES:
            self._note_other_request(sensor, "it polls the sensor", now)
        if code in RETIMING:
            device.own_stream, device.lent_timing, device.is_shared = None, None, True
            self.note_other_master(sensor, "it sets the sensor's cyclic mode", _SETUP_MEMORY)
        if code in RETIMING or code in REZEROING:
            self.recheck(sensor)

    def _overhear_sync(self, frame: Frame) -> None:
        now = time.monotonic()
        for sensor, state in self._states.items():
            if state.sync_id == frame.id and not frame.data:
                state.receiver.note_request(POLL, now)
                self._note_other_request(sensor, "it sends sync frames", now)

    def _note_other_request(self, sensor: _Sensor, sign: str, now: float) -> None:
        self.note_other_master(sensor, sign)
        self.streams[sensor].note_request(now)
        self._states[sensor].other_requests.note(now)


def _check_ids(config: BusConfig) -> None:
    users = {protocol.id_of(config.options["sync_id"]): "sync_id"} if config.options["mode"] == "sync" else {}
    for sensor in config.sensors:
        for name in ("request_id", "reply_id"):
            label = sensor.label(name)
            can_id = protocol.id_of(sensor.options[name], sensor.options["extended_ids"]).check(label)
            if (other := users.setdefault(can_id, label)) != label:
                raise InvalidValueError(f"{label} is the same as {other}, {can_id}: each needs its own ID")
