"""Runs CANopen sensors on their timers, on SYNC or by SDO, and is a guest where another master runs them."""

import contextlib
import functools
import math
import time
from typing import Any

from ...bus.budget import BudgetSpentError
from ...bus.config import BusConfig
from ...bus.conflicts import ConflictDetector
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...bus.state import State
from ...bus.streaming import StreamingDriver, resume
from ...core.errors import DeviceError, NoReplyError, RefusedError
from ...core.findings import Finding, Level
from ...core.readings import Identity
from ...links.can.link import CanId, CanLink, Frame
from ...links.options import can_link
from .cia410.makers import PRESETS
from .cia410.profile import Expected, Pdo
from .listening import ListeningDriver
from .managed import ManagedCia410, PolledCia410
from .ownership import Ownership
from .pdo_setup import BUDGET_NAME, PdoSetup
from .reader import Reader
from .stack import protocol
from .stack.nmt import NmtState
from .stack.protocol import Entry
from .stack.sdo import REPLY_TIMEOUT
from .stack.sync import Sync, read_sync

_Sensor = Sensor[ManagedCia410]


class _Source:
    """How one sensor is read."""

    def __init__(self, driver: Driver[CanLink, Any], sensor: _Sensor) -> None:
        self.reader, self.setup = Reader(sensor.device), PdoSetup(sensor.device.node)
        self.ownership = Ownership(driver, sensor, self.reader, self.setup)
        #: The SYNC that we send for it, or else the seconds between the PDOs that we have asked for.
        self.sync: Sync | None = None
        self.period = math.inf
        self.started_at = 0.0
        #: Why its PDO is of no use. It is not tried again until the next activation.
        self.pdo_problem = ""
        #: The serial number of the expected unit, and the signs of a zero that its maker's own functions have set.
        self.own_zero: tuple[str, tuple[int, ...]] | None = None


class CanopenDriver(StreamingDriver[CanLink, ManagedCia410]):
    wake_time = 2.5  # A node that detects the bit rate is deaf at first.

    def __init__(self, config: BusConfig) -> None:
        link, self.mode = can_link(config.options), config.options["mode"]
        kind = PolledCia410 if self.mode == "poll" else ManagedCia410
        devices = [kind(link, s.options["node_id"], **Expected.among(s.options)._asdict()) for s in config.sensors]
        super().__init__(config, link, devices)
        self._sources = {sensor: _Source(self, sensor) for sensor in self.sensors}
        self._sync_at = self._readers_at = 0.0
        self._syncs = 0
        link.listen(protocol.NMT_ID, self._take_nmt)
        link.listen(protocol.SYNC_ID, self._take_sync)
        for sensor, source in self._sources.items():
            node, reader = sensor.device.node, source.reader
            node.on_doubt = reader.on_doubt = functools.partial(self.recheck, sensor)
            node.on_news = functools.partial(self._note_news, sensor)
            node.on_boot = functools.partial(self._note_boot, sensor)
            node.on_request = functools.partial(self.note_other_master, sensor, "it sends SDO requests")
            node.on_write = functools.partial(self._note_write, sensor)
            node.on_value = source.ownership.note_value
            node.sdo.meanwhile = self._send_what_is_due
            reader.on_work = self._note_work
            reader.on_outcome = functools.partial(self.hand_over, sensor)
            reader.on_misread = functools.partial(self._note_misread, sensor)
            # So that a stream is heard even before the sensor has said where its PDO is.
            reader.listen(CanId(protocol.FIRST_PDO_BASE + node.id))

    @classmethod
    def create(cls, config: BusConfig) -> Driver[Any, Any]:
        config.require_distinct("node_id")
        return ListeningDriver(config) if config.options["mode"] == "listen" else cls(config)

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        if isinstance(earlier, CanopenDriver) and (self.mode == "poll") == (earlier.mode == "poll"):
            for source, before in zip(self._sources.values(), earlier._sources.values(), strict=True):
                source.own_zero, source.setup.original = before.own_zero, before.setup.original

    def open(self) -> None:
        super().open()
        if not self.options["simulate"]:  # A simulated bus has no other master.
            for source in self._sources.values():
                source.ownership.listening_since = time.monotonic()

    def activate(self) -> None:
        for source in self._sources.values():
            source.pdo_problem = ""
            source.ownership.reconsider()
        super().activate()

    def recheck(self, sensor: _Sensor) -> None:
        self._sources[sensor].reader.stop()
        super().recheck(sensor)

    def lose(self, sensor: _Sensor, problem: str) -> None:
        self._sources[sensor].reader.stop()
        super().lose(sensor, problem)

    def forget_unit(self, sensor: _Sensor) -> None:
        """For a sensor that has gone back to its factory settings."""
        self._sources[sensor].own_zero = None
        sensor.settings.wanted = {}
        sensor.start_afresh()

    @property
    def rate(self) -> float:
        return 1000 / self._period_ms if self.mode == "cyclic" else super().rate

    @property
    def _period_ms(self) -> int:
        return round(1000 / float(self.options["rate_hz"]))

    def expected_rate(self, sensor: _Sensor) -> float:
        reader = self._sources[sensor].reader
        is_set_by_others = reader.polls and reader.pdo_interval and reader.follows_pdo(time.monotonic())
        return min(self.rate, 1 / reader.pdo_interval) if is_set_by_others else self.rate

    def reachable_rate(self) -> float:
        """What the time of a poll allows, where that is clearly less than is wanted."""
        slowest = max(source.reader.poll_time for source in self._sources.values())
        return 1 / slowest if slowest * self.rate > 1.05 else math.inf

    # Diagnostics

    def findings(self, sensor: _Sensor) -> list[Finding]:
        source, profile, now = self._sources[sensor], sensor.device.known_profile, time.monotonic()
        is_polled = source.reader.polls and sensor.state is not State.LOST
        findings = sensor.device.node.findings(should_send=self.active and not is_polled)
        if source.own_zero and any(source.own_zero[1]) and profile and len(profile.axes) == 2:
            message = "the sensor holds a zero that the node cannot read, so angles far from it may be wrong"
            findings.append(Finding(Level.WARN, f"{message}: clear it with the maker's tool, then call set_zero"))
        if not (self.active and profile and sensor.attached):
            return findings
        if source.reader.check.has_rival(now):
            findings.append(Finding(Level.ERROR, self._describe_rival(sensor)))
        if self.mode != "poll" and (problem := profile.pdo_problem or source.pdo_problem):
            findings.append(Finding(Level.WARN, f"{problem}. It is read by SDO meanwhile, as in mode poll"))
        elif source.ownership.is_foreign and BUDGET_NAME in sensor.budget.spent:
            findings.append(Finding(Level.WARN, str(BudgetSpentError(BUDGET_NAME))))
        elif source.ownership.is_foreign and not self.look_only:
            cause = "" if sensor.other_master else "another master may have set its PDO up, so "
            cure = ": mode poll reads it at any rate" if source.reader.follows_pdo(now) else ""
            findings.append(Finding(Level.OK, f"{cause}its timing is left alone, and rate_hz is not written{cure}"))
        return findings

    def details(self, sensor: _Sensor) -> dict[str, str]:
        node, reader = sensor.device.node, self._sources[sensor].reader
        rows = node.details(time.monotonic())
        if profile := sensor.device.known_profile:
            pdo = profile.pdo
            rows |= {
                "PDO": f"{pdo.can_id}: {' '.join(map(str, pdo.fields))}" if pdo else "none",
                "resolution": f"{profile.resolution / 1000:g} deg",
                "angle definition": profile.definition.value,
                "zero kept by": "the sensor" if sensor.device.holds_zero else "the node",
                "saves": "each write, by itself" if profile.saves_by_itself else "on request",
                "odd answers about": ", ".join(sorted(map(str, node.sdo.odd))) or "none",
            }
        if self.active:
            rows["read by"] = "SDO" if reader.polls and not reader.follows_pdo(time.monotonic()) else "PDO"
        return rows

    def _describe_rival(self, sensor: _Sensor) -> str:
        pdo_id, node_id = self._sources[sensor].reader.pdo_id, sensor.device.node.id
        return f"another device also sends on {pdo_id}, the ID of node {node_id}'s PDO: give one of them another ID"

    # The gate

    def identify(self, sensor: _Sensor) -> Identity:
        device, source = sensor.device, self._sources[sensor]
        source.reader.stop()
        source.ownership.let_master_finish()
        try:
            identity = device.identify()
        except NoReplyError as error:
            if self.look_only:
                error.args = (f"{error}. If a master has left it stopped, run `inclinometer reset canopen`",)
            if self.mode == "poll" or not source.ownership.wake():
                raise
            identity = device.identify()
        device.node.read_errors()
        serial_number = identity.serial_number
        if serial_number == (sensor.options["serial_number"] or sensor.unit.expected or serial_number):
            self._check_zero(sensor, serial_number)
        return identity

    def _check_zero(self, sensor: _Sensor, serial_number: str) -> None:
        """For changes that cannot be put back, or must not be, since the sensor's master relies on them."""
        device, settings, source = sensor.device, sensor.settings, self._sources[sensor]
        before, source.own_zero = source.own_zero, (serial_number, device.read_own_zero())
        if before and before[0] == serial_number and before != source.own_zero:
            sensor.zero.lose("the zero in the sensor has changed, and not through this driver")
        writes = source.ownership.zero_writes
        if writes and settings.held and (changed := settings.compare(device.read_settings(), look_only=True)):
            sensor.zero.lose(f"another master has changed {' and '.join(changed)} in the sensor")
        source.ownership.zero_writes -= writes  # One that came meanwhile counts at the next pass.

    def start(self, sensor: _Sensor) -> None:
        source, pdo = self._sources[sensor], sensor.device.profile.pdo
        if source.setup.original and source.setup.original.serial_number != sensor.unit.expected:
            source.setup.forget()
        if self.mode == "poll" or sensor.unit.is_replaced or source.pdo_problem:
            pdo = None
        if pdo:
            self._listen_to(sensor, pdo)
        source.sync, source.period = None, math.inf
        is_ours = pdo is not None and source.ownership.may_set_up(pdo) and self._set_up(sensor, pdo)
        if not is_ours and not sensor.unit.is_replaced:
            source.setup.stop(keeps_state=source.ownership.is_foreign)
        source.reader.start(
            1 / self.rate,
            uses_pdo=pdo is not None and not source.pdo_problem,
            polls=not is_ours,
            has_own_heartbeat=is_ours and bool(source.setup.heartbeat_ms),
        )
        source.started_at = time.monotonic()
        self._sync_at = resume(self._sync_at, source.started_at, 1 / self.rate)

    def stop(self, sensor: _Sensor) -> None:
        source = self._sources[sensor]
        source.reader.stop()
        source.sync = None
        if source.setup.original and sensor.device.read_serial_number() == source.setup.original.serial_number:
            source.setup.stop(keeps_state=source.ownership.is_foreign)

    def looks_unchanged(self, sensor: _Sensor) -> bool:
        """The reader looks in the background, and reports a change by itself."""
        source = self._sources[sensor]
        source.reader.audit()
        return not (source.ownership.take_if_abandoned(source.started_at) and self.mode != "poll")

    def _listen_to(self, sensor: _Sensor, pdo: Pdo) -> None:
        for other, source in self._sources.items():
            profile = other.device.known_profile
            if other is not sensor and profile and profile.pdo and profile.pdo.can_id == pdo.can_id:
                if other.attached:
                    self.recheck(other)
                raise DeviceError(
                    f"its PDO has the same ID as {other.name}'s, {pdo.can_id}: give one of them another ID"
                )
            if other is not sensor and source.reader.pdo_id == pdo.can_id:
                source.reader.listen(None)
        self._sources[sensor].reader.listen(pdo.can_id)
        if (sync_id := read_sync(sensor.device.node.sdo).can_id) != pdo.can_id:
            self.link.listen(sync_id, self._take_sync)
        if sensor.device.receiver.conflicts.in_conflict(time.monotonic()):
            raise DeviceError(self._describe_rival(sensor))

    def _set_up(self, sensor: _Sensor, pdo: Pdo) -> bool:
        """False if the sensor is to be read as it is."""
        device, source = sensor.device, self._sources[sensor]
        try:
            sync = self._sync_for(sensor) if self.mode == "sync" else None
            period_ms = None if sync else self._period_ms
            accepted = source.setup.start(
                sensor.unit.expected,
                pdo.entries,
                period_ms,
                sensor.budget,
                saves_by_itself=device.profile.saves_by_itself,
            )
        except BudgetSpentError:
            source.setup.forget()
            source.ownership.is_foreign = True
        except RefusedError as error:
            source.pdo_problem = str(error)
        else:
            source.sync, source.period = sync, math.inf if sync else max(accepted, 1 / self.rate)
            return True
        return False

    def _sync_for(self, sensor: _Sensor) -> Sync:
        sync = read_sync(sensor.device.node.sdo)
        for other, source in self._sources.items():
            if source.sync and source.sync.can_id == sync.can_id and source.sync != sync:
                raise RefusedError(f"its SYNC counter (object 1019h) differs from {other.name}'s: make them the same")
        return sync

    # What is heard unasked

    def _take_sync(self, frame: Frame) -> None:
        if len(frame.data) <= 1:
            for source in self._sources.values():
                source.ownership.yield_to("it sends SYNC")

    def _take_nmt(self, frame: Frame) -> None:
        for sensor, source in self._sources.items():
            if len(frame.data) == 2 and frame.data[1] in (0, sensor.device.node.id):
                source.ownership.note_command()

    def _note_write(self, sensor: _Sensor, entry: Entry) -> None:
        self._sources[sensor].ownership.note_write(entry)
        if entry.number in PRESETS and sensor.identity and not sensor.device.shows_zero:
            sensor.zero.lose(f"another program has written to object {entry}, which sets the sensor's zero")
        self.recheck(sensor)

    def _note_boot(self, sensor: _Sensor) -> None:
        sensor.budget.note_reboot()
        self._sources[sensor].ownership.note_boot()

    def _note_news(self, sensor: _Sensor) -> None:
        has_left = sensor.device.node.state not in (None, NmtState.OPERATIONAL)
        if has_left and sensor.state_machine.delivering and not self._sources[sensor].reader.polls:
            self.recheck(sensor)
        self.on_change()

    def _note_misread(self, sensor: _Sensor) -> None:
        source = self._sources[sensor]
        source.pdo_problem = (
            f"the frames on {source.reader.pdo_id} differ from the slopes: check the PDO's mapping and ID"
        )
        sensor.device.receiver.conflicts = ConflictDetector()
        sensor.device.receiver.layout = None
        self.recheck(sensor)

    # Readings

    def period(self, sensor: _Sensor) -> float:
        return self._sources[sensor].period

    def is_silent(self, sensor: _Sensor, now: float) -> bool:
        """A reader that asks the sensor notices its silence by itself."""
        source, beat_at = self._sources[sensor], sensor.device.node.heartbeat_at
        beat_ms = source.setup.heartbeat_ms
        if beat_ms and beat_at > source.started_at and now - beat_at > REPLY_TIMEOUT + 2.5 * beat_ms / 1000:
            return True
        return not source.reader.is_holding and super().is_silent(sensor, now)

    def poll(self, now: float) -> float:
        return min(super().poll(now), self._send_what_is_due())

    def _note_work(self) -> None:
        self._readers_at = 0.0

    def _send_what_is_due(self) -> float:
        """It also runs while one sensor is being checked, so that the others go on."""
        if not self.active:
            return math.inf
        if (now := time.monotonic()) >= self._readers_at:
            self._readers_at = math.inf
            due = min(source.reader.step(now) for source in self._sources.values())
            self._readers_at = min(self._readers_at, due)
        if self.mode != "sync":
            return self._readers_at
        if now >= self._sync_at:
            self._sync_at = max(self._sync_at + 1 / self.rate, now)
            self._send_sync(now)
        return min(self._readers_at, self._sync_at)

    def _send_sync(self, now: float) -> None:
        syncs = set()
        for sensor, source in self._sources.items():
            if source.sync and sensor.state is not State.CHECKING and not source.ownership.is_foreign:
                self.streams[sensor].note_request(now)
                syncs.add(source.sync)
        for sync in syncs:
            with contextlib.suppress(NoReplyError):  # The link reports a full queue itself.
                self.link.send(sync.can_id, sync.data(self._syncs))
        self._syncs += bool(syncs)
