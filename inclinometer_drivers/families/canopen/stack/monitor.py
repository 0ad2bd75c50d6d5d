"""What one node says unasked, and what other clients exchange with it. It has no I/O and no clock."""

import math
from collections.abc import Callable

from ....core.device import Counts
from ....core.errors import TwinError
from ....core.findings import Finding, Level
from . import protocol
from .emcy import ErrorState
from .nmt import BOOT_UP, NmtState
from .protocol import Entry
from .sdo_frames import (
    ABORT,
    DOWNLOAD,
    EXPEDITED,
    SDO_KIND,
    SDO_REPLY_KINDS,
    UPLOAD,
    entry_in,
    expedited_data,
    padded_reply,
)

#: How long after a second unit's reply the pair still counts as twins.
_TWIN_MEMORY = 1.5
#: Limits on what is remembered of requests whose replies may never come.
_MOST_OBJECTS, _MOST_CLIENTS = 256, 2
#: The reply to a master that guards the node is a heartbeat whose top bit toggles.
_STATES = {bytes([state | toggle]): state for state in NmtState for toggle in (0, 0x80)}


class NodeMonitor:
    def __init__(self, node_id: int, counts: Counts) -> None:
        self.id, self._counts = node_id, counts
        self.errors = ErrorState()
        #: As of its last heartbeat. None if a boot-up or a command has come since.
        self.state: NmtState | None = None
        self.heartbeat_at = -math.inf
        self.boots = self.emergencies = 0
        #: Called at a boot-up, at a sign of a twin, and for an emergency that cannot be read.
        self.on_doubt: Callable[[], None] = lambda: None
        #: Called when `state` or `errors` has changed.
        self.on_news: Callable[[], None] = lambda: None
        self.on_boot: Callable[[], None] = lambda: None
        #: Called for each SDO request of another client.
        self.on_request: Callable[[], None] = lambda: None
        #: Gets the object that another client writes to.
        self.on_write: Callable[[Entry], None] = lambda entry: None
        #: Gets the small values that another client reads or writes, and None if the node refuses such a write.
        self.on_value: Callable[[Entry, bytes | None], None] = lambda entry, data: None
        self._write = self._serial_reply = b""
        #: For each object that has been read, the replies that other clients still wait for.
        self._replies_due: dict[bytes, int] = {}
        self._twins: list[int] = []
        self._twins_at = -math.inf

    def has_twin(self, now: float) -> bool:
        return now - self._twins_at < _TWIN_MEMORY

    def refuse_twins(self, now: float) -> None:
        if self.has_twin(now):
            raise TwinError(f"node ID {self.id}", *self._twins)

    def findings(self, *, should_send: bool) -> list[Finding]:
        findings, state = self.errors.findings(), self.state
        if should_send and state not in (None, NmtState.OPERATIONAL):
            findings.append(Finding(Level.WARN, f"node {self.id} is {state!s}, so it sends no angles"))
        return findings

    def details(self, now: float) -> dict[str, str]:
        state, age = self.state, now - self.heartbeat_at
        return {
            "node_id": str(self.id),
            "NMT state": "unknown" if state is None else str(state),
            "last heartbeat": "none" if age == math.inf else f"{age:.1f} s ago",
            "error register": self.errors.bit_names or "clear",
            "emergencies": self.errors.emergency_names or "none",
            "reboots": str(self.boots),
        }

    def take_request(self, data: bytes, now: float) -> None:
        """A write counts from its request on, since a changed PDO could overtake the acknowledgement."""
        if len(data) != 8:
            return
        self.on_request()
        if data[0] & SDO_KIND == UPLOAD:
            self._note_read(data[1:4], replies_due=1)
        elif data[0] & SDO_KIND == DOWNLOAD:
            self._write = data[1:4]
            self.on_write(entry_in(data))
            if data[0] & EXPEDITED:
                self.on_value(entry_in(data), expedited_data(data))

    def take_reply(self, frame: bytes, now: float, *, is_ours: bool = False) -> None:
        if (data := padded_reply(frame)) is None:
            self._counts.bad_frames += 1
            return
        kind, address = data[0] & SDO_KIND, data[1:4]
        has_value = kind == SDO_REPLY_KINDS[UPLOAD] and data[0] & EXPEDITED
        if has_value or (kind == ABORT and address == protocol.SERIAL.address):
            self._count_reply(data, now, is_ours=is_ours)
        if is_ours:
            return
        written, self._write = self._write, b""
        if has_value and address == protocol.ERROR_REGISTER.address:
            self.errors.take_register(data[4])
            self.on_news()
        elif has_value:
            self.on_value(entry_in(data), expedited_data(data))
        elif kind == ABORT and address == written:
            self.on_value(entry_in(data), None)
        elif kind == SDO_REPLY_KINDS[DOWNLOAD]:
            self.on_doubt()

    def take_heartbeat(self, data: bytes, now: float) -> None:
        if data == BOOT_UP:
            self.boots += 1
            self.state = None  # Some makes go on to start themselves.
            self.errors.take_register(0)
            self.on_boot()
            self.on_doubt()
        elif state := _STATES.get(data):
            before, self.state, self.heartbeat_at = self.state, state, now
            if state is not before:
                self.on_news()

    def take_emergency(self, data: bytes, now: float) -> None:
        if len(data) < 3:
            self._counts.bad_frames += 1
            self.on_doubt()
            return
        self.emergencies += 1
        self.errors.take_emergency(data)
        self.on_news()

    def _note_read(self, address: bytes, replies_due: int) -> None:
        if len(self._replies_due) > _MOST_OBJECTS:
            self._replies_due.clear()
        self._replies_due[address] = min(self._replies_due.get(address, 0) + replies_due, _MOST_CLIENTS)

    def _count_reply(self, data: bytes, now: float, *, is_ours: bool) -> None:
        """Two replies to one request are twins. We ask for the device type twice over if replies are late."""
        address = data[1:4]
        if is_ours or self._replies_due.get(address):
            self._note_read(address, replies_due=0 if is_ours else -1)
        elif address in self._replies_due and address != protocol.DEVICE_TYPE.address:
            if not self.has_twin(now):
                self.on_doubt()
            if address == protocol.SERIAL.address:
                replies = () if data == self._serial_reply else (data, self._serial_reply)
                self._twins = [int.from_bytes(r[4:], "little") for r in replies if r and r[0] & SDO_KIND != ABORT]
                self._twins_at = now
        if address == protocol.SERIAL.address:
            self._serial_reply = data
