"""One node on the bus: its SDO channel and its NMT commands, on top of its monitor."""

import contextlib
import time

from ....core.device import ATTEMPTS, Counts
from ....core.errors import InvalidValueError, NoReplyError
from ....links.can.link import CanId, CanLink, Frame
from ....links.can.listeners import Listener
from . import protocol, sdo_frames
from .monitor import NodeMonitor
from .nmt import NmtCommand
from .sdo import REPLY_TIMEOUT, SdoClient, wait

#: How long another client may take to ask for its next segment.
_SEGMENT_TIME = 0.05
_ALL_BUT_ONE_BIT = 0x7FE


def check_node_id(node_id: int) -> int:
    """As an NMT address, 0 would mean every node."""
    if node_id not in protocol.NODE_IDS:
        raise InvalidValueError(f"a node ID must be from 1 to 127, not {node_id}")
    return node_id


def is_in_use(link: CanLink, node_id: int) -> bool:
    """Whether a node answers or, as one that is stopped does, sends a heartbeat."""
    heard: list[Frame] = []
    # With a mask, this leaves the listeners of a `Node` with that ID in place.
    ids = [CanId(base + node_id) for base in (protocol.SDO_REPLY_BASE, protocol.HEARTBEAT_BASE)]
    for can_id in ids:
        link.listen(can_id, lambda frame: heard.append(frame) if frame.id in ids else None, _ALL_BUT_ONE_BIT)
    try:
        for _ in range(ATTEMPTS):
            with contextlib.suppress(NoReplyError):
                request = sdo_frames.sdo_frame(sdo_frames.UPLOAD, protocol.DEVICE_TYPE)
                link.send(CanId(protocol.SDO_REQUEST_BASE + node_id), request)
            if wait(link, lambda: heard, REPLY_TIMEOUT + link.latency):
                return True
        return False
    finally:
        for can_id in ids:
            link.listen(can_id, None, _ALL_BUT_ONE_BIT)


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

    def command(self, command: NmtCommand) -> None:
        self.link.send(protocol.NMT_ID, bytes([command, self.id]))
        self.state = None

    def read_errors(self) -> None:
        """An emergency comes only once, so an error that began before we listened shows only in the register."""
        emergencies = self.emergencies
        register = self.sdo.find(protocol.ERROR_REGISTER)
        is_news = register and register != self.errors.register
        code = (self.sdo.find(protocol.LATEST_ERROR) or 0) & 0xFFFF if is_news else 0
        if register is None or emergencies != self.emergencies:  # An emergency may be newer than the replies.
            return
        before = self.errors.register, self.errors.status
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
        data, now = sdo_frames.padded_reply(frame.data), time.monotonic()
        is_ours = data is not None and self.sdo.take(frame._replace(data=data))
        if data and not is_ours:
            self.sdo.taken_until = now + _SEGMENT_TIME if sdo_frames.has_more_segments(data) else now
        self.take_reply(frame.data, now, is_ours=is_ours)
