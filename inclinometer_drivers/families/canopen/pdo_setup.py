"""Makes a node send its PDO and its heartbeat, and later puts back all that it changed for that."""

import contextlib
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from ...bus.budget import WriteBudget
from ...core.errors import RefusedError
from .stack.nmt import NmtCommand, NmtState
from .stack.node import Node
from .stack.protocol import HEARTBEAT_TIME, ON_EVENT, ON_EVERY_SYNC, PDO_DISABLED, Entry, PdoEntries
from .stack.sdo import SdoAbortError, wait

BUDGET_NAME = "the PDO's timing"
_DEFAULT_HEARTBEAT_MS = 1000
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
    #: Whether we made it pre-operational to change its PDO.
    is_paused: bool = False
    timings: dict[PdoEntries, _Timing] = field(default_factory=dict)


class PdoSetup:
    def __init__(self, node: Node) -> None:
        self._node, self._sdo = node, node.sdo
        #: None while the node's timing and state are not ours.
        self.original: Original | None = None
        #: The heartbeat time that we set. The node had another, so it would lose this one in a reboot. 0: none.
        self.heartbeat_ms = 0

    def timer_period(self, entries: PdoEntries) -> float | None:
        """The seconds on the PDO's event timer. 0 if only other events send it, and None if none does."""
        sdo = self._sdo
        if sdo.find(entries.transmission_type) not in ON_EVENT or sdo.read(entries.cob_id) & PDO_DISABLED:
            return None
        return (sdo.find(entries.event_timer) or 0) / 1000

    def has_our_heartbeat(self) -> bool:
        """Whether this driver, in any process, has set the node up and has not put it back."""
        return (self._sdo.find(HEARTBEAT_TIME) or 0) % 10 == 9

    def start(
        self,
        serial_number: str,
        entries: PdoEntries,
        period_ms: int | None,
        budget: WriteBudget,
        *,
        saves_by_itself: bool,
    ) -> float:
        """Without a period, the PDO answers SYNC. Returns the seconds between two PDOs that the node has accepted."""
        held = self._read_timing(entries)
        choices = _choices(held, period_ms)
        is_new = self.original is None or self.original.serial_number != serial_number
        # A sensor that stores each write gets no heartbeat: it would wear, and keep our time through a reboot.
        heartbeat_ms = None if saves_by_itself else self._sdo.find(HEARTBEAT_TIME)
        if is_new or held not in choices or self.heartbeat_ms not in (0, heartbeat_ms):
            budget.spend(BUDGET_NAME, stored=saves_by_itself)
        if is_new or self.original is None:
            is_silent_on_its_timer = bool(self.timer_period(entries))
            state = NmtState.PRE_OPERATIONAL if is_silent_on_its_timer else self._node.state
            self.original = Original(serial_number, heartbeat_ms, state)
        self.original.timings.setdefault(entries, held)
        self._start_heartbeat(self.original)
        self._write_one_of(entries, held, choices, f"every {period_ms} ms" if period_ms else "on SYNC")
        if self._node.state is not NmtState.OPERATIONAL or not self.heartbeat_ms:
            self._node.command(NmtCommand.START)
        timer_ms = self._sdo.read(entries.event_timer) if period_ms else 0
        return max(timer_ms / 1000, (self._sdo.find(entries.inhibit_time) or 0) / 10_000)

    def stop(self, *, keeps_state: bool = False) -> None:
        """The caller has made sure that the original unit is there."""
        if (original := self.original) is None:
            return
        was_idle = original.state is NmtState.PRE_OPERATIONAL and not keeps_state
        if was_idle:
            self._node.command(NmtCommand.ENTER_PRE_OPERATIONAL)
        for entries, timing in original.timings.items():
            self._write_timing(entries, self._read_timing(entries), timing)
        if original.is_paused and not was_idle:
            self._node.command(NmtCommand.START)
        if original.heartbeat_ms is not None and self._sdo.read(HEARTBEAT_TIME) != original.heartbeat_ms:
            self._sdo.write(HEARTBEAT_TIME, original.heartbeat_ms)
        self.forget()

    def forget(self) -> None:
        self.original, self.heartbeat_ms = None, 0

    def give_up(self, written: Entry) -> None:
        """What another master writes is its own, and is never put back."""
        if original := self.original:
            original.timings = {pdo: t for pdo, t in original.timings.items() if pdo.cob_id.number != written.number}
            if written.number == HEARTBEAT_TIME.number:
                original.heartbeat_ms = None

    def _start_heartbeat(self, original: Original) -> None:
        earlier, self.heartbeat_ms = self.heartbeat_ms, 0
        if original.heartbeat_ms is None:
            return
        if not original.state_was_asked:
            original.state, original.state_was_asked = self._ask_state() or original.state, True
        ours = _our_heartbeat_ms(original.heartbeat_ms or _DEFAULT_HEARTBEAT_MS)
        try:
            if (held := self._sdo.read(HEARTBEAT_TIME)) not in (ours, earlier or ours):
                self._sdo.write(HEARTBEAT_TIME, ours)
                held = self._sdo.read(HEARTBEAT_TIME)
        except SdoAbortError:  # The readings do not need it, so it is not tried again.
            if self._sdo.find(HEARTBEAT_TIME) == original.heartbeat_ms:
                original.heartbeat_ms = None
        else:
            self.heartbeat_ms = 0 if held == original.heartbeat_ms else held  # The node may have rounded it.

    def _ask_state(self) -> NmtState | None:
        node, asked_at, patience = self._node, time.monotonic(), _FAST_HEARTBEAT_WAIT + self._node.link.latency
        with contextlib.suppress(SdoAbortError):
            self._sdo.write(HEARTBEAT_TIME, _FAST_HEARTBEAT_MS)
            wait(node.link, lambda: node.heartbeat_at > asked_at, patience, self._sdo.meanwhile)
        return node.state if node.heartbeat_at > asked_at else None

    def _write_one_of(self, entries: PdoEntries, held: _Timing, choices: list[_Timing], when: str) -> None:
        refusal = "it has no event timer"
        for wanted in choices:
            try:
                self._write_timing(entries, held, wanted)
            except SdoAbortError as error:
                refusal, held = str(error), self._read_timing(entries)
            else:
                return
        raise RefusedError(f"the sensor cannot send {when} ({refusal}): change rate_hz or mode")

    def _read_timing(self, entries: PdoEntries) -> _Timing:
        sdo = self._sdo
        if (kind := sdo.find(entries.transmission_type)) is None:
            raise RefusedError(f"the sensor has no object {entries.transmission_type}, which says when it sends")
        return _Timing(sdo.read(entries.cob_id), kind, sdo.find(entries.event_timer))

    def _write_timing(self, entries: PdoEntries, held: _Timing, wanted: _Timing) -> None:
        try:
            self._write_differences(entries, held, wanted)
        except SdoAbortError:  # Some makes take no change to a PDO that is in use.
            self._node.command(NmtCommand.ENTER_PRE_OPERATIONAL)
            if self.original:
                self.original.is_paused = True
            with contextlib.suppress(SdoAbortError):
                self._sdo.write(entries.cob_id, wanted.cob_id | PDO_DISABLED)
            try:
                self._write_differences(entries, self._read_timing(entries), wanted)
            except SdoAbortError:
                with contextlib.suppress(SdoAbortError):
                    self._sdo.write(entries.cob_id, held.cob_id)
                raise

    def _write_differences(self, entries: PdoEntries, held: _Timing, wanted: _Timing) -> None:
        if wanted.timer_ms is not None and held.timer_ms != wanted.timer_ms:
            self._sdo.write(entries.event_timer, wanted.timer_ms)
        if held.transmission_type != wanted.transmission_type:
            self._sdo.write(entries.transmission_type, wanted.transmission_type)
        if held.cob_id != wanted.cob_id:
            self._sdo.write(entries.cob_id, wanted.cob_id)


def _our_heartbeat_ms(held_ms: int) -> int:
    """It ends in 9, which tells it from a master's. A device that watches it does not mind that it comes sooner."""
    return (held_ms + 1) // 10 * 10 - 1 if held_ms >= 9 else held_ms


def _choices(held: _Timing, period_ms: int | None) -> list[_Timing]:
    """Makes differ in which of the two event types they take."""
    cob_id = held.cob_id & ~PDO_DISABLED
    if period_ms is None:
        return [_Timing(cob_id, ON_EVERY_SYNC, held.timer_ms)]
    kinds = (held.transmission_type,) if held.transmission_type in ON_EVENT else ON_EVENT
    return [] if held.timer_ms is None else [_Timing(cob_id, kind, period_ms) for kind in kinds]
