"""Makes a node send its PDO and its heartbeat, and later puts back all that it changed for that."""

import contextlib
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.errors import RefusedError
from .cia410.profile import Profile
from .stack.nmt import NmtCommand, NmtState
from .stack.node import Node
from .stack.protocol import HEARTBEAT_TIME, ON_EVENT, ON_EVERY_SYNC, PDO_DISABLED, PdoEntries
from .stack.sdo import SdoAbortError, wait

_HEARTBEAT_MS = 1000
#: A heartbeat is the only way to learn a node's state, so it is made fast until one has come.
_FAST_HEARTBEAT_MS, _FAST_HEARTBEAT_WAIT = 10, 0.1


class _Timing(NamedTuple):
    """When a PDO is sent. `timer_ms` is None if it has no event timer."""

    cob_id: int
    transmission_type: int
    timer_ms: int | None


@dataclass
class Original:
    """How we found a unit. None stands for a heartbeat that we leave alone, and for a state that it did not tell."""

    serial_number: str
    heartbeat_ms: int | None
    state: NmtState | None = None
    state_was_asked: bool = False
    timings: dict[PdoEntries, _Timing] = field(default_factory=dict)


class PdoSetup:
    def __init__(self, node: Node) -> None:
        self._node, self._sdo = node, node.sdo
        self.original: Original | None = None
        #: The heartbeat time that we set. The node had another, so it would lose this one in a reboot. 0: none.
        self.heartbeat_ms = 0

    def start(self, serial_number: str, profile: Profile, period_ms: int | None) -> float:
        """Without a period, the PDO answers SYNC. Returns the seconds between two PDOs that the node has accepted."""
        if self.original is None or self.original.serial_number != serial_number:
            # A sensor that stores each write would wear, and would keep our heartbeat time through a reboot.
            heartbeat_ms = None if profile.saves_by_itself else self._sdo.find(HEARTBEAT_TIME)
            self.original = Original(serial_number, heartbeat_ms, self._node.state)
        original, entries = self.original, profile.pdo.entries
        held = self._read_timing(entries)
        original.timings.setdefault(entries, held)
        self._start_heartbeat(original)
        if period_ms is None:
            self._write_timing(entries, held, _Timing(held.cob_id & ~PDO_DISABLED, ON_EVERY_SYNC, held.timer_ms))
        else:
            self._start_timer(entries, held, period_ms)
        self._node.command(NmtCommand.START)
        timer_ms = self._sdo.read(entries.event_timer) if period_ms else 0
        return max(timer_ms / 1000, (self._sdo.find(entries.inhibit_time) or 0) / 10_000)

    def stop(self) -> None:
        """The caller has made sure that the original unit is there."""
        if (original := self.original) is None:
            return
        was_idle = original.state is NmtState.PRE_OPERATIONAL
        if was_idle:
            self._node.command(NmtCommand.ENTER_PRE_OPERATIONAL)
        for entries, timing in original.timings.items():
            if self._write_timing(entries, self._read_timing(entries), timing) and not was_idle:
                self._node.command(NmtCommand.START)
        if original.heartbeat_ms is not None and self._sdo.read(HEARTBEAT_TIME) != original.heartbeat_ms:
            self._sdo.write(HEARTBEAT_TIME, original.heartbeat_ms)
        self.forget()

    def forget(self) -> None:
        self.original, self.heartbeat_ms = None, 0

    def heartbeat_is_ours(self) -> bool:
        return self._sdo.read(HEARTBEAT_TIME) == self.heartbeat_ms

    def _start_heartbeat(self, original: Original) -> None:
        self.heartbeat_ms = 0
        if original.heartbeat_ms is None:
            return
        if not original.state_was_asked:
            original.state, original.state_was_asked = self._ask_state(), True
        # A device that watches the heartbeat does not mind one that comes a millisecond sooner.
        ours = original.heartbeat_ms - 1 if original.heartbeat_ms > 1 else _HEARTBEAT_MS
        with contextlib.suppress(SdoAbortError):  # The readings do not need it.
            if (held := self._sdo.read(HEARTBEAT_TIME)) != ours:
                self._sdo.write(HEARTBEAT_TIME, ours)
                held = self._sdo.read(HEARTBEAT_TIME)
            if held != original.heartbeat_ms:  # The node may have rounded it.
                self.heartbeat_ms = held

    def _ask_state(self) -> NmtState | None:
        node, asked_at = self._node, time.monotonic()
        with contextlib.suppress(SdoAbortError):
            self._sdo.write(HEARTBEAT_TIME, _FAST_HEARTBEAT_MS)
            wait(node.link, lambda: node.heartbeat_at > asked_at, _FAST_HEARTBEAT_WAIT + node.link.latency)
        return node.state if node.heartbeat_at > asked_at else None

    def _start_timer(self, entries: PdoEntries, held: _Timing, period_ms: int) -> None:
        """Makes differ in which of the two event types they take."""
        refusal = "it has no event timer"
        if held.timer_ms is not None:
            for kind in (held.transmission_type,) if held.transmission_type in ON_EVENT else ON_EVENT:
                try:
                    self._write_timing(entries, held, _Timing(held.cob_id & ~PDO_DISABLED, kind, period_ms))
                except SdoAbortError as error:
                    refusal, held = str(error), self._read_timing(entries)
                else:
                    return
        raise RefusedError(
            f"the sensor cannot send every {period_ms} ms ({refusal}): change rate_hz, or set mode to sync"
        )

    def _read_timing(self, entries: PdoEntries) -> _Timing:
        sdo = self._sdo
        return _Timing(sdo.read(entries.cob_id), sdo.read(entries.transmission_type), sdo.find(entries.event_timer))

    def _write_timing(self, entries: PdoEntries, held: _Timing, wanted: _Timing) -> bool:
        """Returns whether the node had to be made pre-operational."""
        try:
            self._write_differences(entries, held, wanted)
        except SdoAbortError:  # Some makes take no change to a PDO that is in use.
            self._node.command(NmtCommand.ENTER_PRE_OPERATIONAL)
            with contextlib.suppress(SdoAbortError):
                self._sdo.write(entries.cob_id, wanted.cob_id | PDO_DISABLED)
            self._write_differences(entries, self._read_timing(entries), wanted)
            return True
        return False

    def _write_differences(self, entries: PdoEntries, held: _Timing, wanted: _Timing) -> None:
        if wanted.timer_ms is not None and held.timer_ms != wanted.timer_ms:
            self._sdo.write(entries.event_timer, wanted.timer_ms)
        if held.transmission_type != wanted.transmission_type:
            self._sdo.write(entries.transmission_type, wanted.transmission_type)
        if held.cob_id != wanted.cob_id:
            self._sdo.write(entries.cob_id, wanted.cob_id)
