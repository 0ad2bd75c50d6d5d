"""The SYNC message."""

from typing import NamedTuple

from ....links.can.link import CanId
from . import protocol
from .sdo import SdoClient

_COUNTER_OVERFLOWS = range(2, 241)


class Sync(NamedTuple):
    """The SYNC that a node answers. One that expects a counter takes none without it, and the other way round."""

    can_id: CanId = protocol.SYNC_ID
    #: The counter runs from 1 to this. 0: there is none.
    overflow: int = 0

    def data(self, count: int) -> bytes:
        return bytes([count % self.overflow + 1]) if self.overflow else b""


def read_sync(sdo: SdoClient) -> Sync:
    """An ID that the standard keeps for other uses is not believed: as ID 0, it would be an NMT broadcast."""
    can_id = protocol.can_id_of(sdo.find(protocol.SYNC_COB_ID) or 0)
    if not can_id.extended and can_id.number < protocol.SYNC_ID.number:
        can_id = protocol.SYNC_ID
    overflow = sdo.find(protocol.SYNC_COUNTER_OVERFLOW) or 0
    return Sync(can_id, overflow if overflow in _COUNTER_OVERFLOWS else 0)
