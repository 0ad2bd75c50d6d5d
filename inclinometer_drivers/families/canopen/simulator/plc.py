"""A simulated PLC that runs one sensor: it sets the PDO up its own way, starts the node, and sends SYNC."""

import time

from ....links.can.link import CanId, Frame
from ....simulation.can import CanUnit
from ..stack import protocol, sdo_frames
from ..stack.nmt import BOOT_UP, NmtCommand
from ..stack.protocol import Entry
from ..stack.sync import Sync

_PDO = protocol.PDOS[0]


class Plc(CanUnit):
    """It moves the PDO to `pdo_id`, and does all that again at each of the node's boot-ups."""

    def __init__(self, node_id: int, sync_period: float = 0.05, pdo_id: int = 0x2A0, sync_overflow: int = 0) -> None:
        super().__init__(None)
        self._node_id, self._sync_period, self._pdo_id = node_id, sync_period, CanId(pdo_id)
        self._sync = Sync(overflow=sync_overflow)
        #: The SYNCs that it has sent since it last started the node, and the PDOs that have come since.
        self.syncs = self.pdos = 0
        self.boot()

    def boot(self) -> None:
        cob_id = self._pdo_id.number
        writes = [(_PDO.cob_id, cob_id | protocol.PDO_DISABLED), (_PDO.transmission_type, 1), (_PDO.cob_id, cob_id)]
        self._set_up = [self._write(*each) for each in writes]
        self.speaks_at = time.monotonic()

    def hear(self, frame: Frame, now: float) -> list[Frame]:
        if frame.id == self._pdo_id:
            self.pdos += 1
        elif frame[:2] == (CanId(protocol.HEARTBEAT_BASE + self._node_id), BOOT_UP):
            self.boot()
        elif frame.id == CanId(protocol.SDO_REPLY_BASE + self._node_id) and self._set_up:
            return self._go_on(frame.data)
        return []

    def speak(self, now: float) -> list[Frame]:
        self.speaks_at = now + self._sync_period
        self.syncs += 1
        return [Frame(self._sync.can_id, self._sync.data(self.syncs)), *self._set_up[:1]]

    def _go_on(self, reply: bytes) -> list[Frame]:
        acknowledgement = bytes([sdo_frames.SDO_REPLY_KINDS[sdo_frames.DOWNLOAD]]) + self._set_up[0].data[1:4]
        if not reply.startswith(acknowledgement):
            return []
        del self._set_up[0]
        self.syncs = self.pdos = 0
        return self._set_up[:1] or [Frame(protocol.NMT_ID, bytes([NmtCommand.START, self._node_id]))]

    def _write(self, entry: Entry, value: int) -> Frame:
        """Every make takes the form without a size."""
        command = sdo_frames.DOWNLOAD | sdo_frames.EXPEDITED
        request = sdo_frames.sdo_frame(command, entry, value.to_bytes(entry.size, "little"))
        return Frame(CanId(protocol.SDO_REQUEST_BASE + self._node_id), request)
