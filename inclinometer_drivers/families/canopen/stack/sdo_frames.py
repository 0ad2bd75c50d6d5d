"""The bytes of SDO requests and replies, and the abort codes."""

import enum

from .protocol import Entry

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


def padded_reply(frame: bytes) -> bytes | None:
    """Some nodes leave out the bytes that mean nothing. None if one that means something is missing."""
    return frame.ljust(8, b"\0") if frame and len(frame) >= reply_length(frame) else None


def reply_length(frame: bytes) -> int:
    """How many of a reply's bytes mean something."""
    kind, needed = frame[0] & SDO_KIND, 4
    if kind == ABORT:
        needed = 8
    elif kind == SDO_REPLY_KINDS[UPLOAD_SEGMENT]:
        needed = 8 - (frame[0] >> 1 & 7)
    elif kind == SDO_REPLY_KINDS[DOWNLOAD_SEGMENT]:
        needed = 1
    elif kind == SDO_REPLY_KINDS[UPLOAD] and frame[0] & EXPEDITED:
        needed = 8 - (frame[0] >> 2 & 3) if frame[0] & SIZED else 5
    return needed


def has_more_segments(reply: bytes) -> bool:
    """Whether an upload goes on after this reply."""
    kind = reply[0] & SDO_KIND
    if kind == SDO_REPLY_KINDS[UPLOAD]:
        return not reply[0] & EXPEDITED
    return kind == SDO_REPLY_KINDS[UPLOAD_SEGMENT] and not reply[0] & LAST_SEGMENT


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
