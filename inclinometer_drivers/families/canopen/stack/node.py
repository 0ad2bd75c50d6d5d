"""One node on the bus: its SDO channel and its NMT commands, on top of its monitor."""

import time

from ....core.device import Counts
from ....core.errors import InvalidValueError
from ....links.can.link import CanId, CanLink, Frame
from ....links.can.listeners import Listener
from . import protocol
from .monitor import NodeMonitor
from .nmt import NmtCommand
from .sdo import SdoClient


def check_node_id(node_id: int) -> int:
    """As an NMT address, 0 would mean every node."""
    if node_id not in protocol.NODE_IDS:
        raise InvalidValueError(f"a node ID must be from 1 to 127, not {node_id}")
    return node_id


class Node(NodeMonitor):
    def __init__(self, link: CanLink, node_id: int, counts: Counts) -> None:
        super().__init__(check_node_id(node_id), counts)
        self.link, self.sdo = link, SdoClient(link, node_id, counts)
        self._emergency_id = CanId(protocol.EMERGENCY_BASE + node_id)
        self._listen(on=True)

    def move(self, node_id: int) -> None:
        self._listen(on=False)
        self.id = self.sdo.node_id = check_node_id(node_id)
        self._emergency_id = CanId(protocol.EMERGENCY_BASE + node_id)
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
            self._listen(on=False)
            self._emergency_id = can_id
            self._listen(on=True)

    def read_sync_id(self) -> CanId:
        """One that the standard keeps for other uses is never sent: as ID 0, it would be an NMT broadcast."""
        sync_id = protocol.can_id_of(self.sdo.find(protocol.SYNC_COB_ID) or 0)
        return sync_id if sync_id.extended or sync_id.number >= protocol.SYNC_ID.number else protocol.SYNC_ID

    def command(self, command: NmtCommand) -> None:
        self.link.send(protocol.NMT_ID, bytes([command, self.id]))
        self.state = None

    def read_errors(self) -> None:
        """An emergency comes only once, so an error that began before we listened shows only in the register."""
        emergencies = self.emergencies
        register = self.sdo.find(protocol.ERROR_REGISTER)
        if register is None or emergencies != self.emergencies:  # An emergency may be newer than the reply.
            return
        before = self.errors.register, self.errors.status
        self.errors.take_register(register)
        if self.errors.lacks_cause:
            code = (self.sdo.find(protocol.LATEST_ERROR) or 0) & 0xFFFF
            if emergencies == self.emergencies:
                self.errors.take_register(register, code)
        if before != (self.errors.register, self.errors.status):
            self.on_news()

    def _listen(self, *, on: bool) -> None:
        listeners: dict[CanId, Listener] = {
            CanId(protocol.SDO_REPLY_BASE + self.id): self._take_reply,
            CanId(protocol.SDO_REQUEST_BASE + self.id): lambda frame: self.take_request(frame.data, time.monotonic()),
            CanId(protocol.HEARTBEAT_BASE + self.id): lambda frame: self.take_heartbeat(frame.data, time.monotonic()),
            self._emergency_id: lambda frame: self.take_emergency(frame.data, time.monotonic()),
        }
        for can_id, listener in listeners.items():
            self.link.listen(can_id, listener if on else None)

    def _take_reply(self, frame: Frame) -> None:
        self.take_reply(frame.data, time.monotonic(), is_ours=self.sdo.take(frame))
