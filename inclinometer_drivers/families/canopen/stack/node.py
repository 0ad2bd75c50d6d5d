"""One node on the bus: its SDO channel, and all that it says unasked."""

import math
import time
from collections.abc import Callable

from ....core.device import Counts
from ....core.errors import InvalidValueError, TwinError
from ....links.can.link import CanId, CanLink, Frame
from . import protocol, sdo_frames
from .emcy import ErrorState
from .nmt import BOOT_UP, NmtCommand, NmtState
from .protocol import Entry
from .sdo import SdoClient
from .sdo_frames import DOWNLOAD, SDO_KIND, UPLOAD

#: How long after a second unit's reply the pair still counts as twins.
_TWIN_MEMORY = 1.5
#: The reply to a master that guards the node is a heartbeat whose top bit toggles.
_STATES = {bytes([state | toggle]): state for state in NmtState for toggle in (0, 0x80)}


def check_node_id(node_id: int) -> int:
    """As an NMT address, 0 would mean every node."""
    if node_id not in protocol.NODE_IDS:
        raise InvalidValueError(f"a node ID must be from 1 to 127, not {node_id}")
    return node_id


class Node:
    def __init__(self, link: CanLink, node_id: int, counts: Counts) -> None:
        self.link, self._counts = link, counts
        self.sdo = SdoClient(link, check_node_id(node_id), counts)
        self.errors = ErrorState()
        #: As of its last heartbeat. None if a boot-up or a command of ours has come since.
        self.state: NmtState | None = None
        self.heartbeat_at = -math.inf
        self.boots = 0
        #: Called at a boot-up, at a sign of a twin, and for an emergency that cannot be read.
        self.on_doubt: Callable[[], None] = lambda: None
        #: Called when `state` or `errors` has changed.
        self.on_news: Callable[[], None] = lambda: None
        #: Gets the object that another program writes to.
        self.on_foreign_write: Callable[[Entry], None] = lambda entry: None
        #: Gets the small values that another program reads or writes.
        self.on_overheard: Callable[[Entry, bytes], None] = lambda entry, data: None
        self._emergencies = 0
        self._serial_number: bytes | None = None
        self._twins: tuple[int, ...] = ()
        self._twins_at = -math.inf
        self._emergency_id = CanId(protocol.EMERGENCY_BASE + node_id)
        self._listen(on=True)

    @property
    def id(self) -> int:
        return self.sdo.node_id

    def move(self, node_id: int) -> None:
        self._listen(on=False)
        self.sdo.node_id, self._emergency_id = check_node_id(node_id), CanId(protocol.EMERGENCY_BASE + node_id)
        self._listen(on=True)

    def release(self) -> None:
        """Stop listening, for good."""
        self._listen(on=False)

    def read_emergency_id(self) -> None:
        """Listen where the node sends its emergencies. An ID that is off, or is another service's, is not believed."""
        cob_id = self.sdo.find(protocol.EMERGENCY_COB_ID) or 0
        can_id = protocol.can_id_of(cob_id)
        is_possible = can_id.extended or protocol.SYNC_ID.number < can_id.number < protocol.SDO_REPLY_BASE
        if cob_id & protocol.PDO_DISABLED or not is_possible:
            can_id = CanId(protocol.EMERGENCY_BASE + self.id)
        if can_id != self._emergency_id:
            self.link.listen(self._emergency_id, None)
            self.link.listen(can_id, self._take_emergency)
            self._emergency_id = can_id

    def read_sync_id(self) -> CanId:
        """One that the standard keeps for other uses is never sent: as ID 0, it would be an NMT broadcast."""
        sync_id = protocol.can_id_of(self.sdo.find(protocol.SYNC_COB_ID) or 0)
        return sync_id if sync_id.extended or sync_id.number >= protocol.SYNC_ID.number else protocol.SYNC_ID

    def command(self, command: NmtCommand) -> None:
        self.link.send(protocol.NMT_ID, bytes([command, self.id]))
        self.state = None

    def refuse_twins(self) -> None:
        if time.monotonic() - self._twins_at < _TWIN_MEMORY:
            raise TwinError(f"node ID {self.id}", *self._twins)

    def read_errors(self) -> None:
        """An emergency comes only once, so an error that began before we listened shows only in the register."""
        emergencies = self._emergencies
        register = self.sdo.find(protocol.ERROR_REGISTER)
        if register is None or emergencies != self._emergencies:  # An emergency may be newer than the reply.
            return
        before = self.errors.register, self.errors.status
        self.errors.take_register(register)
        if self.errors.lacks_cause:
            code = (self.sdo.find(protocol.LATEST_ERROR) or 0) & 0xFFFF
            if emergencies == self._emergencies:
                self.errors.take_register(register, code)
        if before != (self.errors.register, self.errors.status):
            self.on_news()

    def _listen(self, *, on: bool) -> None:
        listeners = {
            CanId(protocol.SDO_REPLY_BASE + self.id): self._take_reply,
            CanId(protocol.SDO_REQUEST_BASE + self.id): self._take_foreign_request,
            CanId(protocol.HEARTBEAT_BASE + self.id): self._take_heartbeat,
            self._emergency_id: self._take_emergency,
        }
        for can_id, listener in listeners.items():
            self.link.listen(can_id, listener if on else None)

    def _take_reply(self, frame: Frame) -> None:
        data = frame.data
        if len(data) != 8:
            self._counts.bad_frames += 1
            return
        awaited, kind = self.sdo.take(frame), data[0] & SDO_KIND
        if kind == sdo_frames.SDO_REPLY_KINDS[UPLOAD] and data[0] & sdo_frames.EXPEDITED:
            if data[1:4] == protocol.SERIAL.address:
                self._note_serial_number(data[4:], awaited=awaited)
            if not awaited:
                self.on_overheard(sdo_frames.entry_in(data), sdo_frames.expedited_data(data))
        elif kind == sdo_frames.SDO_REPLY_KINDS[DOWNLOAD] and not awaited:
            self.on_doubt()

    def _take_foreign_request(self, frame: Frame) -> None:
        """A request comes sooner than its acknowledgement, which a changed PDO could overtake."""
        data = frame.data
        if len(data) == 8 and data[0] & SDO_KIND == DOWNLOAD:
            self.on_foreign_write(sdo_frames.entry_in(data))
            if data[0] & sdo_frames.EXPEDITED:
                self.on_overheard(sdo_frames.entry_in(data), sdo_frames.expedited_data(data))

    def _note_serial_number(self, number: bytes, *, awaited: bool) -> None:
        """A replacement answers once. Twins both answer, so a second reply has another number."""
        before, self._serial_number = self._serial_number, number
        if not awaited and before is not None and number != before:
            self._twins = int.from_bytes(before, "little"), int.from_bytes(number, "little")
            self._twins_at = time.monotonic()
            self.on_doubt()

    def _take_heartbeat(self, frame: Frame) -> None:
        if frame.data == BOOT_UP:
            self.boots += 1
            self.state = None  # Some makes go on to start themselves.
            self.errors.take_register(0)
            self.on_doubt()
        elif state := _STATES.get(frame.data):
            before, self.state, self.heartbeat_at = self.state, state, time.monotonic()
            if state is not before:
                self.on_news()

    def _take_emergency(self, frame: Frame) -> None:
        if len(frame.data) < 3:
            self._counts.bad_frames += 1
            self.on_doubt()
            return
        self._emergencies += 1
        self.errors.take_emergency(frame.data)
        self.on_news()
