"""What a profile says about a kind of sensor: where its values are, and what they mean."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...core.geometry import up_from_euler, up_vector, wrap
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
    low_byte_first: bool = False
    #: Whether the register may be a PLC's number for another one. A sensor may answer a read of it all the same.
    is_doubtful: bool = False

    def bytes_in(self, blocks: Blocks) -> bytes | None:
        """Most significant first. None if no read has covered this field."""
        for block, data in blocks.items():
            if block.covers(self.span):
                start = 2 * (self.span.first - block.first)
                return self._reordered(data[start : start + self.layout.size])
        return None

    def is_blank_in(self, blocks: Blocks) -> bool:
        """Whether it holds what a sensor may give for a register that it lacks."""
        return set(self.bytes_in(blocks) or b"\0") in ({0x00}, {0xFF})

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
        return self.words_of(data)

    def words_of(self, data: bytes) -> tuple[int, ...]:
        """The reverse of `bytes_in`."""
        return struct.unpack(f">{self.span.length}H", self._reordered(data))

    def _reordered(self, data: bytes) -> bytes:
        if self.low_byte_first:
            data = bytes(data[index ^ 1] for index in range(len(data)))
        return data[2:] + data[:2] if self.low_word_first else data


@dataclass(frozen=True)
class Expectation:
    """A register whose bits in `mask` should be one of `words`."""

    span: RegisterRange
    words: tuple[int, ...]
    mask: int = 0xFFFF

    def word_in(self, blocks: Blocks) -> int | None:
        data = Field(self.span, TYPES["uint16"]).bytes_in(blocks)
        return None if data is None else int.from_bytes(data, "big")

    def is_in(self, blocks: Blocks) -> bool:
        word = self.word_in(blocks)
        return word is not None and word & self.mask in self.words


@dataclass(frozen=True)
class SerialNumber:
    field: Field
    #: "text", "hex" or one of TYPES.
    kind: str

    def text_in(self, blocks: Blocks) -> str:
        """Empty if the registers are blank, or hold something else."""
        data = self.field.bytes_in(blocks) or b""
        if not data.strip(b"\0\xff"):
            return ""
        if self.kind != "text":
            return data.hex().upper() if self.kind == "hex" else str(int.from_bytes(data, "big"))
        text = data.partition(b"\0")[0].decode("latin-1").strip()
        return text if text.isascii() and text.isprintable() else ""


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
    stop_bits: int
    gap: float
    response_time: float

    angles: tuple[Field, ...]
    #: Whether two angles are roll and pitch, rather than the elevations of x and y.
    euler: bool
    angle_range: str
    #: The size of angle at which it stops following the tilt.
    measuring_range: float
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
    #: The writes that start each measurement.
    trigger: tuple[Write, ...]

    #: A register that tells the make, and one that tells whether the sensor works.
    signature: Expectation | None
    no_error: Expectation | None
    serial_number: SerialNumber | None
    #: Other profiles, whose sensors answer the same reads with plausible angles.
    look_alikes: tuple["Profile", ...]
    #: A warning, with the cure, for each number of a version 1 file that may not mean what its author meant.
    doubts: tuple[str, ...]

    def up(self, angles: tuple[float, ...]) -> Vector:
        """Up in the sensor's frame, from its two angles."""
        return up_from_euler(angles[0], angles[1]) if self.euler else up_vector(angles[0], angles[1])

    def can_send(self, angles: tuple[float, ...]) -> bool:
        """False for NaN too."""
        low, high = RANGES[self.angle_range]
        return all(low <= angle <= high for angle in angles)

    def fault_in(self, angles: tuple[float, ...], blocks: Blocks) -> tuple[Status, str] | None:
        """The flag and the cause, if these blocks hold no angles."""
        if self.no_error and not self.no_error.is_in(blocks):
            word = self.no_error.word_in(blocks) or 0
            return Status.SENSOR_ERROR, f"its error register holds 0x{word:04X}: look that up in its data sheet"
        if self.invalid is not None and any(field.bytes_in(blocks) == self.invalid for field in self.angles):
            return Status.SENSOR_ERROR, "the sensor sends its value for an invalid angle: check its own settings"
        if not self.can_send(angles):
            return Status.OUT_OF_RANGE, f"the angles are out of range: check that profile {self.name} is this sensor's"
        return None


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


def vector_in(fields: Sequence[Field], blocks: Blocks) -> Vector | None:
    if not fields:
        return None
    x, y, z = values_in(fields, blocks)
    return (x, y, z) if math.isfinite(x + y + z) else None


def plus(angles: Sequence[float], reference: Sequence[float]) -> tuple[float, ...]:
    return tuple(wrap(angle + part) for angle, part in zip(angles, reference, strict=False))
