"""GEMAC frames: a function code, in replies a status byte, then little-endian values."""

import enum
import struct

from ...core.errors import BadReplyError
from ...core.readings import Status
from ...links.can.link import CanId

FACTORY_IDS = FACTORY_REQUEST_ID, FACTORY_REPLY_ID, FACTORY_SYNC_ID = CanId(0x300), CanId(0x301), CanId(0x100)
FACTORY_CYCLE_TIME = 250
#: Of an ID as the user gives it: see `id_of`.
ID_LIMITS = (0, 0x9FFFFFFF)

#: By code. 0 is automatic detection.
BIT_RATES = (0, 10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000, 62_500)
FILTER_TYPES = ("none", "butterworth", "critically_damped")
SAMPLING_HZ = 80.0
LOWEST_CUTOFF_HZ = 0.1
HIGHEST_CUTOFF_HZ = {"none": 25.0, "butterworth": 25.0, "critically_damped": 8.0}

#: Added to the code that reads a parameter, it gives the code that writes it.
WRITE = 0x10
_EXTENDED = 1 << 31


class Code(enum.IntEnum):
    ANGLES = 0x00
    STATUS = 0x02
    PRODUCT = 0x03
    SERIAL = 0x04
    REQUEST_ID = 0x10
    REPLY_ID = 0x11
    SYNC_ID = 0x12
    BIT_RATE = 0x13
    BUS_OFF_RECOVERY = 0x14
    CYCLE_TIME = 0x15
    CYCLIC_MODE = 0x16
    FILTER = 0x17
    OFFSET_X = 0x18
    OFFSET_Y = 0x19
    LOAD = 0x40
    SAVE = 0x50
    BOOT = 0xFF


#: The values that follow the status in a reply, and the code in a write.
LAYOUTS: dict[int, struct.Struct] = {
    code: struct.Struct("<" + layout)
    for layout, codes in {
        "B": (Code.BIT_RATE, Code.BUS_OFF_RECOVERY, Code.CYCLIC_MODE),
        "H": (Code.CYCLE_TIME, Code.OFFSET_X, Code.OFFSET_Y),
        "HB": (Code.FILTER,),
        "I": (Code.REQUEST_ID, Code.REPLY_ID, Code.SYNC_ID),
        "IH": (Code.PRODUCT, Code.SERIAL, Code.BOOT),
    }.items()
    for code in codes
}

ID_CODES = (Code.REQUEST_ID, Code.REPLY_ID, Code.SYNC_ID)
#: The requests that can move the zero.
REZEROING = frozenset((Code.OFFSET_X + WRITE, Code.OFFSET_Y + WRITE, Code.LOAD))
#: Those that can start or stop cyclic frames, or change their pace.
RETIMING = frozenset((Code.CYCLE_TIME + WRITE, Code.CYCLIC_MODE + WRITE, Code.LOAD))

POLL, LOAD, SAVE, RESET = b"\x00", b"\x40LOAD", b"\x50SAVE", b"\xffRESET"
#: A node sends this, and the sensor's earlier timing, to tell other programs that the stream is its own.
#: The sensor discards surplus bytes, so it sees a request for its product number.
CLAIM, CLAIMED_TIMING = b"\x03ROS", struct.Struct("<?H")


class StatusBits(enum.IntFlag):
    """A one-axis sensor's SensorError is SENSOR_ERROR_X."""

    DEFAULT_PARAM = 0x01
    AUTOBAUD_DETECTION = 0x02
    EEPROM_ERROR = 0x04
    CMD_PARAM_ERROR = 0x08
    SENSOR_ERROR_X = 0x10
    SENSOR_ERROR_Y = 0x20
    ACCURACY_WARNING = 0x40


def status_names(axes: int) -> dict[str, int]:
    """The manual's name for each bit."""
    errors = {"SensorError": 0x10} if axes == 1 else {"SensorErrorX": 0x10, "SensorErrorY": 0x20}
    common = {"DefaultParam": 0x01, "AutobaudDetection": 0x02, "EEPROMError": 0x04, "CmdParamError": 0x08}
    return common | errors | {"AccuracyWarning": 0x40}


def _flags(byte: int, axes: int) -> Status:
    meanings = {0x04: Status.MEMORY_ERROR, 0x10 if axes == 1 else 0x30: Status.SENSOR_ERROR, 0x40: Status.WARMING_UP}
    return Status(sum(flag for bits, flag in meanings.items() if byte & bits))


_FLAGS = {axes: [_flags(byte, axes) for byte in range(256)] for axes in (1, 2)}
ANGLE_LENGTHS = (4, 6, 8)
_ANGLE_LAYOUTS = {
    (axes, layout.size): layout
    for axes, values in ((1, "H"), (1, "HH"), (2, "hh"), (2, "hhH"))
    for layout in [struct.Struct("<xx" + values)]
}


def decode_angles(data: bytes, axes: int) -> tuple[tuple[float, ...], Status, int | None]:
    """The degrees, the flags and the counter. Only `axes` tells one angle and a counter from two angles."""
    layout = _ANGLE_LAYOUTS.get((axes, len(data)))
    if layout is None or data[0]:
        raise BadReplyError(f"{len(data)} bytes are not the angles of a {axes}-axis sensor")
    values, status = layout.unpack(data), _FLAGS[axes][data[1]]
    degrees: tuple[float, ...]
    if axes == 1:
        degrees, in_range = (values[0] / 100,), values[0] < 36000
    else:
        x, y = values[0], values[1]
        degrees, in_range = (x / 100, y / 100), -9000 <= x <= 9000 and -9000 <= y <= 9000
    return degrees, status if in_range else status | Status.OUT_OF_RANGE, values[axes] if len(values) > axes else None


def axes_shown_by(data: bytes) -> int | None:
    """The axis count, if this frame can only come from one kind of sensor."""
    if data[:1] == b"\x00":
        return {4: 1, 8: 2}.get(len(data))
    if len(data) == 2 and data[0] == Code.OFFSET_Y and data[1] & StatusBits.CMD_PARAM_ERROR:
        return 1  # An answer proves nothing, since a one-axis sensor may give one too.
    return None


def decode_values(data: bytes) -> tuple[int, ...]:
    layout = LAYOUTS.get(data[0]) if data else None
    if layout is None or len(data) != 2 + layout.size:
        raise BadReplyError(f"the reply {data.hex(' ')} has the wrong length")
    return layout.unpack_from(data, 2)


def encode_write(code: Code, *values: int) -> bytes:
    return bytes([code + WRITE]) + LAYOUTS[code].pack(*values)


def encode_id(can_id: CanId) -> int:
    return can_id.check().number | (_EXTENDED if can_id.extended else 0)


def decode_id(value: int) -> CanId:
    return CanId(value & ~_EXTENDED, bool(value & _EXTENDED))


def id_of(number: int, extended: bool = False) -> CanId:
    """An ID as the user gives it. As in the sensor, bit 31 marks a 29-bit ID."""
    return CanId(number, extended) if number < _EXTENDED else CanId(number - _EXTENDED, extended=True)


def options_for(request: CanId, reply: CanId) -> dict[str, int]:
    """The options that name a pair of IDs."""
    if request.extended == reply.extended:
        return {"request_id": request.number, "reply_id": reply.number, "extended_ids": request.extended}
    return {"request_id": encode_id(request), "reply_id": encode_id(reply), "extended_ids": False}


def announced_id(data: bytes) -> CanId | None:
    """The request ID in a boot-up message. None for any other frame, which may start with FFh too."""
    if len(data) != 8 or data[0] != Code.BOOT or data[1] >= 0x80:
        return None
    request = decode_id(decode_values(data)[0])
    return request if request.number < 1 << (29 if request.extended else 11) else None


def encode_offset(degrees: float, axes: int) -> int:
    return round(degrees * 100) % (36000 if axes == 1 else 0x10000)


def decode_offset(value: int, axes: int) -> float:
    """From -180 to 180 degrees."""
    span = 36000 if axes == 1 else 0x10000
    return (value - span if value >= span // 2 else value) / 100


def decode_version(value: int) -> str:
    return f"v{value >> 8:X}.{value & 0xFF:02X}"
