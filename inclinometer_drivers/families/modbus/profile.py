"""What a profile says about a kind of sensor: where its values are, and what they mean."""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ...core.geometry import up_from_euler, up_vector
from ...core.readings import Status, Vector
from ...links.modbus import requests
from ...links.modbus.requests import RegisterRange, Request

#: By the name that a profile uses.
TYPES = {
    "int16": struct.Struct(">h"),
    "uint16": struct.Struct(">H"),
    "int32": struct.Struct(">i"),
    "uint32": struct.Struct(">I"),
    "float32": struct.Struct(">f"),
}
#: The degrees that a sensor can send.
RANGES = {"signed": (-180.0, 180.0), "unsigned": (0.0, 360.0), "either": (-180.0, 360.0)}
#: Accelerations are in g.
GRAVITY = 9.80665

#: The bytes of each read that was made.
Blocks = Mapping[RegisterRange, bytes]


@dataclass(frozen=True)
class Field:
    """One number, in one register or two. Its value is (raw - bias) × scale."""

    span: RegisterRange
    layout: struct.Struct
    low_word_first: bool = False
    scale: float = 1.0
    bias: float = 0.0

    def bytes_in(self, blocks: Blocks) -> bytes | None:
        """Most significant first. None if no read has covered this field."""
        for block, data in blocks.items():
            if block.covers(self.span):
                start = 2 * (self.span.first - block.first)
                return self._reordered(data[start : start + self.layout.size])
        return None

    def value_in(self, blocks: Blocks) -> float:
        """NaN if no read has covered this field."""
        data = self.bytes_in(blocks)
        return float("nan") if data is None else (self.layout.unpack(data)[0] - self.bias) * self.scale

    def words_for(self, value: float) -> tuple[int, ...]:
        """The registers that hold this value. One that is too large wraps round, as it does in a sensor."""
        raw = value / self.scale + self.bias
        if self.layout is TYPES["float32"]:
            data = self.layout.pack(raw)
        else:
            data = (round(raw) % 256**self.layout.size).to_bytes(self.layout.size, "big")
        return struct.unpack(f">{self.span.length}H", self._reordered(data))

    def _reordered(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self.low_word_first else data


@dataclass(frozen=True)
class Write:
    """One step of a sequence, and the seconds to wait after it."""

    register: int
    words: tuple[int, ...]
    function: int
    pause: float

    @property
    def request(self) -> Request:
        if self.function == requests.WRITE_ONE:
            return requests.write_one(self.register, self.words[0])
        return requests.write_many(self.register, self.words)


@dataclass(frozen=True)
class Profile:
    """A tuple of fields is empty where the sensor lacks that value. Times are in seconds."""

    #: As the user gave it: a shipped name, or a path.
    name: str
    model: str
    address: int
    baud: int
    parity: str
    gap: float
    response_time: float

    angles: tuple[Field, ...]
    #: Whether two angles are roll and pitch, rather than the elevations of x and y.
    euler: bool
    angle_range: str
    #: The bytes that stand for "no angle".
    invalid: bytes | None
    temperature: tuple[Field, ...]
    acceleration: tuple[Field, ...]
    rates: tuple[Field, ...]
    #: How late a slow motion shows: a fixed time, plus the milliseconds that a filter's register gives.
    lag: float
    filter_lag: tuple[Field, ...]
    #: Whether a gyro takes the machine's acceleration out of the angles.
    compensated: bool

    #: What the sensor's own zero subtracts from each angle.
    zero_reference: tuple[Field, ...]
    #: Registers whose change gives the angles another meaning.
    watch: tuple[RegisterRange, ...]
    zero: tuple[Write, ...]
    save: tuple[Write, ...]
    #: Another profile, whose sensors answer the same reads with plausible angles.
    look_alike: "Profile | None"

    def up(self, angles: tuple[float, ...]) -> Vector:
        """Up in the sensor's frame, from its two angles."""
        return up_from_euler(angles[0], angles[1]) if self.euler else up_vector(angles[0], angles[1])

    def can_send(self, angles: tuple[float, ...]) -> bool:
        """False for NaN too."""
        low, high = RANGES[self.angle_range]
        return all(low <= angle <= high for angle in angles)

    def fault_in(self, angles: tuple[float, ...], blocks: Blocks) -> Status:
        """Why the angles that these blocks hold are none. OK if they are."""
        if self.invalid is not None and any(field.bytes_in(blocks) == self.invalid for field in self.angles):
            return Status.SENSOR_ERROR
        return Status.OK if self.can_send(angles) else Status.OUT_OF_RANGE


def merge(spans: Iterable[RegisterRange], widest_gap: int = 0) -> tuple[RegisterRange, ...]:
    """The fewest reads that cover these spans, where a read may run through `widest_gap` unwanted registers."""
    merged: list[RegisterRange] = []
    for span in sorted(spans, key=lambda span: (span.function, span.first)):
        if merged and merged[-1].function == span.function and span.first - merged[-1].end <= widest_gap:
            last = merged.pop()
            merged.append(RegisterRange(last.first, max(last.end, span.end) - last.first, last.function))
        else:
            merged.append(span)
    return tuple(merged)


def spans_of(*groups: Iterable[Field]) -> list[RegisterRange]:
    return [field.span for group in groups for field in group]


def values_in(fields: Iterable[Field], blocks: Blocks) -> tuple[float, ...]:
    return tuple(field.value_in(blocks) for field in fields)
