"""J1939's IDs and slope frames, with no I/O.

On the wire, angles and rates have z down and y right, while accelerations have z up and y left.
Everything that leaves this module is as REP 103 has it: x forward, y left, z up.
"""

import math
import struct
from typing import NamedTuple

from ...core.readings import Status, Vector
from ...links.can.link import CanId

# Parameter group numbers. They are plain numbers, since every frame is tested and enums are slow.
SLOPE, EXTENDED_SLOPE, RATES, ACCELERATION = 61459, 61481, 61482, 61485
REQUEST, CLAIM, TRANSPORT_DATA, TRANSPORT_CONTROL, DM1 = 59904, 60928, 60160, 60416, 65226
#: What a sensor broadcasts, apart from its claim.
SENSOR_PGNS = frozenset((SLOPE, EXTENDED_SLOPE, RATES, ACCELERATION, TRANSPORT_DATA, TRANSPORT_CONTROL, DM1))

#: The source of a node that has no address, and the destination that means everyone.
NULL_ADDRESS, GLOBAL_ADDRESS = 254, 255
FRAME_LENGTH = 8
REQUEST_FOR_CLAIMS = CLAIM.to_bytes(3, "little")

#: The figures of merit.
GOOD, DEGRADED, ERROR, NO_OPINION = range(4)

#: From this PGN on, its low byte is part of the number. Below it, that byte of the ID is the destination.
_FIRST_BROADCAST_PGN = 0xF000
#: A value whose top byte is above this stands for "error" or "not available", or is reserved.
_HIGHEST_TOP_BYTE = 0xFA
_NS_PER_LATENCY_BIT = 500_000
#: PGN 61459 ends here, and a sensor that leans further may send this limit.
_SLOPE_LIMIT_DEG = 64.0
#: PGN 61481 reaches further than an Euler angle does. A frame of zero bytes is -250 degrees.
_MOST_DEG = 181.0
_THREE_WORDS = struct.Struct("<3H")


class Slope(NamedTuple):
    """What an angle frame says."""

    #: Up, in the sensor's frame. None if the frame holds no angles.
    up: Vector | None
    status: Status
    #: The frame's byte 7: the figures of merit, and the state of the gyro compensation.
    merit_byte: int
    latency_ns: int


def can_id(pgn: int, source: int, priority: int = 6, destination: int = GLOBAL_ADDRESS) -> CanId:
    if pgn < _FIRST_BROADCAST_PGN:
        pgn |= destination
    return CanId(priority << 26 | pgn << 8 | source, extended=True)


def pgn_of(frame_id: CanId) -> int | None:
    """None for an 11-bit ID. The two page bits are part of a PGN."""
    if not frame_id.extended:
        return None
    pgn = frame_id.number >> 8 & 0x3FFFF
    return pgn if pgn & 0xFFFF >= _FIRST_BROADCAST_PGN else pgn & 0x3FF00


def show_address(address: int) -> str:
    return f"0x{address:02X}"


def decode_slope(pgn: int, data: bytes) -> Slope:
    """`data` is the eight bytes of PGN 61481 or 61459."""
    merit_byte = data[6]
    latency_ns = data[7] * _NS_PER_LATENCY_BIT if data[7] <= _HIGHEST_TOP_BYTE else 0
    if pgn == EXTENDED_SLOPE:
        if data[2] > _HIGHEST_TOP_BYTE or data[5] > _HIGHEST_TOP_BYTE:
            return Slope(None, Status.SENSOR_ERROR, merit_byte, latency_ns)
        values = int.from_bytes(data, "little")
        pitch, roll = (values & 0xFFFFFF) / 32768 - 250, (values >> 24 & 0xFFFFFF) / 32768 - 250
        status = _STATUS_OF_MERITS[merit_byte >> 2 & 3][merit_byte >> 6]
        if not (-_MOST_DEG <= pitch <= _MOST_DEG and -_MOST_DEG <= roll <= _MOST_DEG):
            status |= Status.OUT_OF_RANGE
    else:
        if data[1] > _HIGHEST_TOP_BYTE or data[3] > _HIGHEST_TOP_BYTE:
            return Slope(None, Status.SENSOR_ERROR, merit_byte, latency_ns)
        raw_pitch, raw_roll, _ = _THREE_WORDS.unpack_from(data)
        pitch, roll = raw_pitch / 500 - 64, raw_roll / 500 - 64
        status = _STATUS_OF_MERITS[merit_byte & 3][merit_byte >> 2 & 3]
        if abs(pitch) >= _SLOPE_LIMIT_DEG or abs(roll) >= _SLOPE_LIMIT_DEG:
            status |= Status.OUT_OF_RANGE
    # These are Euler angles: the nose rises by the pitch, and then the right side sinks by the roll.
    pitch, roll = math.radians(pitch), math.radians(roll)
    cos_pitch = math.cos(pitch)
    up = (math.sin(pitch), cos_pitch * math.sin(roll), cos_pitch * math.cos(roll))
    if up[2] < 0:
        status |= Status.FACE_DOWN
    return Slope(up, status, merit_byte, latency_ns)


def decode_rates(data: bytes) -> Vector | None:
    """Degrees a second, from the eight bytes of PGN 61482. None unless all three are good."""
    if not _holds_three_good_values(data):
        return None
    pitch, roll, yaw = _THREE_WORDS.unpack_from(data)
    return roll / 128 - 250, 250 - pitch / 128, 250 - yaw / 128


def decode_acceleration(data: bytes) -> Vector | None:
    """Metres a second squared, from the eight bytes of PGN 61485. None unless all three are good."""
    if not _holds_three_good_values(data):
        return None
    lateral, longitudinal, vertical = _THREE_WORDS.unpack_from(data)
    return (longitudinal - 32000) / 100, (lateral - 32000) / 100, (vertical - 32000) / 100


def states_compensation(pgn: int, merit_byte: int) -> bool | None:
    """None if the frame does not say. Aceinna's sensors send PGN 61459's "off" although they compensate."""
    if pgn == SLOPE:
        return (None, True, False, None)[merit_byte >> 6]
    return {0x00: True, 0x33: None}.get(merit_byte & 0x33, False)


def describe_compensation(pgn: int, merit_byte: int) -> str:
    """Whether a gyro steadies the angles. The two PGNs give 0 and 1 opposite meanings."""
    if pgn == SLOPE:
        return ("off", "on", "error", "not stated")[merit_byte >> 6]
    pitch, roll = (("on", "off", "error", "not stated")[merit_byte >> shift & 3] for shift in (0, 4))
    return pitch if pitch == roll else f"pitch {pitch}, roll {roll}"


def _holds_three_good_values(data: bytes) -> bool:
    if data[1] > _HIGHEST_TOP_BYTE or data[3] > _HIGHEST_TOP_BYTE or data[5] > _HIGHEST_TOP_BYTE:
        return False
    return data[6] & 0x3F in _THREE_GOOD_MERITS


def _status_of(*merits: int) -> Status:
    status = Status.SENSOR_ERROR if ERROR in merits else Status.OK
    return status | Status.DEGRADED if DEGRADED in merits else status


_STATUS_OF_MERITS = [[_status_of(pitch, roll) for roll in range(4)] for pitch in range(4)]
_THREE_GOOD_MERITS = frozenset(bits for bits in range(64) if not _status_of(bits & 3, bits >> 2 & 3, bits >> 4))
