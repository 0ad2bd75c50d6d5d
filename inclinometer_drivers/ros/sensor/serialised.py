"""The Imu and the Inclination as bytes, which cost much less to publish than message objects do.

ROS serialises each shape of message once. After that, only the values that change are packed in between its other
bytes. That relies on the layout of little-endian CDR, so `cheapest` uses it only where ROS reads it back rightly.
"""

import math
import struct

from rclpy.serialization import deserialize_message, serialize_message

from ...core.geometry import orientation
from ...core.readings import Reading, Status
from .messages import ZERO, Messages

#: Every message starts with four bytes that name its encoding. Alignment counts from after them.
_PREAMBLE = 4
_AFTER_STAMP = _PREAMBLE + 8
_QUATERNION, _VECTOR, _COVARIANCE = 32, 24, 72

_SAMPLES = (
    Reading(1_234_567_890_123_456_789, (12.5,), Status.WARMING_UP, 0xA5),
    Reading(987_654_321, (-20.25, 31.0), Status.FACE_DOWN, 0x5A, None, (1.0, -2.0, 3.0), (-4.0, 5.0, 6.0)),
)


class SerialisedMessages:
    """Gives what `Messages` gives, as bytes."""

    def __init__(self, plain: Messages) -> None:
        self._plain, self._axis = plain, plain.axis
        # The frame's name has its length before it, and a zero after it.
        header_end = _AFTER_STAMP + 4 + len(plain.frame_id.encode()) + 1
        self._imus = {
            (axes, rates is None, acceleration is None): _cut_imu(
                serialize_message(plain.imu(Reading(0, (0.0,) * axes, Status.OK, 0, None, rates, acceleration), 0)),
                header_end,
            )
            for axes in (1, 2)
            for rates in (None, ZERO)
            for acceleration in (None, ZERO)
        }
        self._inclinations = {
            axes: _cut_inclination(serialize_message(plain.inclination(Reading(0, (0.0,) * axes), 0)), header_end, axes)
            for axes in (1, 2)
        }

    def imu(self, reading: Reading, stamp_ns: int) -> bytes:
        if reading.stddev_deg:  # Its covariance is not the usual one.
            return bytes(serialize_message(self._plain.imu(reading, stamp_ns)))
        angles, rates, acceleration = reading.angles_deg, reading.angular_velocity_deg_s, reading.acceleration_m_s2
        layout, preamble, name, covariances = self._imus[len(angles), rates is None, acceleration is None]
        seconds, nanoseconds = divmod(stamp_ns, 1_000_000_000)
        return layout.pack(
            preamble,
            seconds,
            nanoseconds,
            name,
            *orientation(angles, self._axis, reading.face_down),
            covariances[0],
            *(map(math.radians, rates) if rates else ZERO),
            covariances[1],
            *(acceleration or ZERO),
            covariances[2],
        )

    def inclination(self, reading: Reading, stamp_ns: int) -> bytes:
        layout, preamble, name_and_count, padding = self._inclinations[len(reading.angles_deg)]
        seconds, nanoseconds = divmod(stamp_ns, 1_000_000_000)
        return layout.pack(
            preamble,
            seconds,
            nanoseconds,
            name_and_count,
            *map(math.radians, reading.angles_deg),
            reading.valid,
            reading.status,
            reading.device_status,
            padding,
        )


def cheapest(plain: Messages) -> Messages | SerialisedMessages:
    """The serialised form, unless this ROS lays its messages out in another way."""
    try:
        serialised = SerialisedMessages(plain)
        for sample in _SAMPLES:
            for fast, slow in ((serialised.imu, plain.imu), (serialised.inclination, plain.inclination)):
                expected = slow(sample, sample.stamp_ns)
                if deserialize_message(fast(sample, sample.stamp_ns), type(expected)) != expected:
                    return plain
    except Exception:  # noqa: BLE001 - each middleware has its own error for bytes that it cannot read
        return plain
    return serialised


def _cut_imu(whole: bytes, header_end: int) -> tuple[struct.Struct, bytes, bytes, tuple[bytes, bytes, bytes]]:
    """The layout, and the pieces that stay the same."""
    start = _aligned(header_end, 8)
    first = start + _QUATERNION
    second = first + _COVARIANCE + _VECTOR
    third = second + _COVARIANCE + _VECTOR
    layout = struct.Struct(f"<4s iI {start - _AFTER_STAMP}s 4d 72s 3d 72s 3d {len(whole) - third}s")
    covariances = whole[first : first + _COVARIANCE], whole[second : second + _COVARIANCE], whole[third:]
    return layout, whole[:_PREAMBLE], whole[_AFTER_STAMP:start], covariances


def _cut_inclination(whole: bytes, header_end: int, axes: int) -> tuple[struct.Struct, bytes, bytes, bytes]:
    start = _aligned(_aligned(header_end, 4) + 4, 8)  # The number of angles comes before them.
    without_padding = f"<4s iI {start - _AFTER_STAMP}s {axes}d ?x H B"
    padding = whole[struct.calcsize(without_padding) :]
    return struct.Struct(f"{without_padding} {len(padding)}s"), whole[:_PREAMBLE], whole[_AFTER_STAMP:start], padding


def _aligned(position: int, size: int) -> int:
    return position + -(position - _PREAMBLE) % size
