"""CANopen's identifiers, objects and codes, as far as an inclinometer needs them. There is no I/O here."""

import enum
from typing import NamedTuple

from ...links.can.link import CanId

NODE_IDS = range(1, 128)
DEFAULT_NODE_ID = 10
INCLINOMETER_PROFILE = 410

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
VENDOR, PRODUCT, REVISION, SERIAL = (Entry(0x1018, sub, 4) for sub in (1, 2, 3, 4))
RESOLUTION = Entry(0x6000, 0, 2)
TEMPERATURE = Entry(0x6511)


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


class AxisEntries(NamedTuple):
    """The profile's objects for one axis. With SCALING on, slope = measured angle + offset + differential offset."""

    slope: Entry
    operating: Entry
    preset: Entry
    offset: Entry
    differential: Entry


#: Bits of an axis's operating parameter.
REVERSED, SCALING = 0x01, 0x02


def axis_entries(axis: int, bits: int) -> AxisEntries:
    """`axis` is 0 for the only angle or X, and 1 for Y. Each axis has one set of objects of 16 bits, and one of 32."""
    first, size = 0x6010 + 0x10 * axis + (0x100 if bits == 32 else 0), bits // 8
    return AxisEntries(*(Entry(first + n, 0, 1 if n == 1 else size) for n in range(5)))


def can_id_of(cob_id: int) -> CanId:
    return CanId(cob_id & 0x1FFFFFFF, extended=True) if cob_id & _EXTENDED_ID else CanId(cob_id & 0x7FF)


def cob_id_of(can_id: CanId) -> int:
    return can_id.number | _EXTENDED_ID if can_id.extended else can_id.number


class NmtCommand(enum.IntEnum):
    START = 0x01
    STOP = 0x02
    ENTER_PRE_OPERATIONAL = 0x80
    RESET_NODE = 0x81
    RESET_COMMUNICATION = 0x82


BOOT_UP = b"\x00"


class NmtState(enum.IntEnum):
    STOPPED = 0x04
    OPERATIONAL = 0x05
    PRE_OPERATIONAL = 0x7F

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


#: The top three bits of an SDO frame's first byte say what it is.
SDO_KIND = 0xE0
DOWNLOAD_SEGMENT, DOWNLOAD, UPLOAD, UPLOAD_SEGMENT, ABORT = 0x00, 0x20, 0x40, 0x60, 0x80
SDO_REPLY_KINDS = {DOWNLOAD: 0x60, DOWNLOAD_SEGMENT: 0x20, UPLOAD: 0x40, UPLOAD_SEGMENT: 0x00}
SIZED, EXPEDITED, TOGGLE, LAST_SEGMENT = 0x01, 0x02, 0x10, 0x01
SEGMENT_BYTES = 7


def sdo_frame(command: int, entry: Entry, data: bytes = b"") -> bytes:
    return bytes([command]) + entry.address + data.ljust(4, b"\0")


def expedited_frame(kind: int, entry: Entry, data: bytes) -> bytes:
    return sdo_frame(kind | (4 - len(data)) << 2 | EXPEDITED | SIZED, entry, data)


def expedited_data(frame: bytes) -> bytes:
    """Where the frame gives no size, this is four bytes, and those beyond the object's size mean nothing."""
    return frame[4 : 8 - (frame[0] >> 2 & 3)] if frame[0] & SIZED else frame[4:8]


def segment_frame(kind: int, toggle: int, rest: bytes) -> bytes:
    """The frame that carries the first seven bytes of `rest`."""
    data, last = rest[:SEGMENT_BYTES], LAST_SEGMENT if len(rest) <= SEGMENT_BYTES else 0
    return bytes([kind | toggle | (SEGMENT_BYTES - len(data)) << 1 | last]) + data.ljust(SEGMENT_BYTES, b"\0")


def segment_data(frame: bytes) -> bytes:
    return frame[1 : 8 - (frame[0] >> 1 & 7)]


def entry_in(frame: bytes) -> Entry:
    return Entry(int.from_bytes(frame[1:3], "little"), frame[3])


class AbortCode(enum.IntEnum):
    """Why a node ended an SDO transfer. Messages show these names."""

    TOGGLE_BIT_NOT_ALTERNATED = 0x05030000
    TRANSFER_TIMED_OUT = 0x05040000
    UNKNOWN_COMMAND = 0x05040001
    UNSUPPORTED_ACCESS = 0x06010000
    WRITE_ONLY = 0x06010001
    READ_ONLY = 0x06010002
    NO_SUCH_OBJECT = 0x06020000
    HARDWARE_ERROR = 0x06060000
    WRONG_LENGTH = 0x06070010
    NO_SUCH_SUB_INDEX = 0x06090011
    VALUE_NOT_ALLOWED = 0x06090030
    VALUE_TOO_HIGH = 0x06090031
    VALUE_TOO_LOW = 0x06090032
    RESOURCE_NOT_AVAILABLE = 0x060A0023
    GENERAL_ERROR = 0x08000000
    CANNOT_STORE = 0x08000020
    WRONG_STATE = 0x08000022
    NO_DATA = 0x08000024


def abort_name(code: int) -> str:
    names = {known.value: known.name.lower().replace("_", " ") for known in AbortCode}
    return f"{names[code]} (abort {code:08X}h)" if code in names else f"abort {code:08X}h"


ERROR_BITS = {
    "generic": 0x01,
    "current": 0x02,
    "voltage": 0x04,
    "temperature": 0x08,
    "communication": 0x10,
    "profile": 0x20,
    "reserved": 0x40,
    "manufacturer": 0x80,
}

EMERGENCIES = {
    0x4200: "temperature out of range",
    0x5010: "X out of range",
    0x5020: "Y out of range",
    0x8110: "CAN overrun",
    0x8120: "CAN error passive",
    0x8130: "guarding or heartbeat lost",
    0x8140: "back from bus-off",
    0xFF01: "sensor fault",
}


def emergency_name(code: int) -> str:
    return f"{EMERGENCIES.get(code, 'emergency')} ({code:04X}h)"


LSS_REQUEST_ID, LSS_REPLY_ID = CanId(0x7E5), CanId(0x7E4)
#: In bit/s, in the order of their LSS codes.
BIT_RATES = (1_000_000, 800_000, 500_000, 250_000, 125_000, 100_000, 50_000, 20_000, 10_000)


class Lss(enum.IntEnum):
    """The first byte of an LSS frame. SELECT and INQUIRE are each the first of four, for the four parts of 1018h."""

    SWITCH_ALL = 0x04
    NODE_ID = 0x11
    BIT_RATE = 0x13
    STORE = 0x17
    SELECT = 0x40
    SELECTED = 0x44
    INQUIRE = 0x5A
    INQUIRE_NODE_ID = 0x5E


def lss_frame(command: int, data: bytes = b"") -> bytes:
    return bytes([command]) + data.ljust(7, b"\0")
