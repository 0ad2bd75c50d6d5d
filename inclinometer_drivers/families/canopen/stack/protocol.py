"""CANopen's identifiers, and the objects that every device may have."""

from typing import NamedTuple

from ....links.can.link import CanId

NODE_IDS = range(1, 128)
DEFAULT_NODE_ID = 10

NMT_ID, SYNC_ID = CanId(0x000), CanId(0x080)
#: A node's own frames have one of these IDs, plus its node ID.
EMERGENCY_BASE, FIRST_PDO_BASE, SDO_REPLY_BASE, SDO_REQUEST_BASE, HEARTBEAT_BASE = 0x080, 0x180, 0x580, 0x600, 0x700
#: The bits of an ID that are not the node ID.
FUNCTION_MASK = 0x780


class Entry(NamedTuple):
    """A place in a node's object dictionary, and the bytes of the number there. 0 bytes: as many as the node gives."""

    number: int
    sub: int = 0
    size: int = 0

    def __str__(self) -> str:
        return f"{self.number:04X}h:{self.sub}" if self.sub else f"{self.number:04X}h"

    def number_in(self, data: bytes) -> int:
        """Without a sign. Bytes beyond the object's size mean nothing."""
        return int.from_bytes(data[: self.size or None], "little")

    @property
    def address(self) -> bytes:
        """As bytes 1 to 3 of an SDO frame have it."""
        return self.number.to_bytes(2, "little") + bytes([self.sub])


DEVICE_TYPE = Entry(0x1000, 0, 4)
ERROR_REGISTER = Entry(0x1001, 0, 1)
LATEST_ERROR = Entry(0x1003, 1, 4)
SYNC_COB_ID = Entry(0x1005, 0, 4)
DEVICE_NAME = Entry(0x1008)
SOFTWARE_VERSION = Entry(0x100A)
SAVE_ALL = Entry(0x1010, 1, 4)
LOAD_DEFAULTS = Entry(0x1011, 1, 4)
EMERGENCY_COB_ID = Entry(0x1014, 0, 4)
HEARTBEAT_TIME = Entry(0x1017, 0, 2)
SYNC_COUNTER_OVERFLOW = Entry(0x1019, 0, 1)
VENDOR, PRODUCT, REVISION, SERIAL = (Entry(0x1018, sub, 4) for sub in (1, 2, 3, 4))


class PdoEntries(NamedTuple):
    """The objects that say when one transmit PDO is sent, and what it holds."""

    cob_id: Entry
    transmission_type: Entry
    inhibit_time: Entry
    event_timer: Entry
    mapped_count: Entry

    def mapped(self, position: int) -> Entry:
        return Entry(self.mapped_count.number, position, 4)


#: TPDO1 to TPDO4.
PDOS = tuple(
    PdoEntries(Entry(at, 1, 4), Entry(at, 2, 1), Entry(at, 3, 2), Entry(at, 5, 2), Entry(at + 0x200, 0, 1))
    for at in range(0x1800, 0x1804)
)
ON_EVERY_SYNC, ON_EVENT = 1, (254, 255)
PDO_DISABLED, _EXTENDED_ID = 1 << 31, 1 << 29


def can_id_of(cob_id: int) -> CanId:
    return CanId(cob_id & 0x1FFFFFFF, extended=True) if cob_id & _EXTENDED_ID else CanId(cob_id & 0x7FF)


def cob_id_of(can_id: CanId) -> int:
    return can_id.number | _EXTENDED_ID if can_id.extended else can_id.number
