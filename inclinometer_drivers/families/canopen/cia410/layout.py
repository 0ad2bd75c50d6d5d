"""Where a PDO has its slopes, and how they become angles. There is no I/O here."""

import enum
import re
from collections.abc import Sequence
from typing import NamedTuple

from ....core.errors import InvalidValueError
from ....core.geometry import elevations, up_from_euler
from ....core.readings import Status
from .objects import SLOPES, TEMPERATURE

#: Angles are worked out in whole thousandths of a degree, the unit of the profile's resolution.
TURN, HALF_TURN = 360_000, 180_000

_FIELD = re.compile(r"([xy])(16|32)|(temperature)(8|16|32)|(skip)([1-9]\d?)")
_OK = Status.OK  # Every frame needs it, and enums are slow.


class Definition(enum.Enum):
    """What a two-axis sensor means by its slopes."""

    #: Each is that axis's angle to the horizontal.
    PERPENDICULAR = "perpendicular"
    #: The first is a pitch about y, and the second a roll about the new x.
    EULER = "euler"
    #: The second is a roll about x, and the first a pitch about the new y.
    EULER_SWAPPED = "euler, with the axes swapped"


class Field(NamedTuple):
    """A part of a PDO: "x", "y", "temperature", or "skip" for anything else."""

    content: str
    bits: int

    def __str__(self) -> str:
        return f"{self.content}{self.bits}"


def mapped_field(entry: int) -> Field:
    """From an entry of a mapping object, such as 60100010h. Part of a slope is no slope."""
    number, bits = entry >> 16, entry & 0xFF
    if number in SLOPES and SLOPES[number][1] == bits:
        return Field("xy"[SLOPES[number][0]], bits)
    return Field("temperature" if bits and number == TEMPERATURE.number else "skip", bits)


def slopes_alone(axes: int, bits: int = 16) -> tuple[Field, ...]:
    return tuple(Field(content, bits) for content in "xy"[:axes])


def parse_fields(text: str, label: str) -> tuple[Field, ...]:
    matches = [_FIELD.fullmatch(word) for word in text.lower().replace(",", " ").split()]
    parts = [[group for group in match.groups() if group] for match in matches if match]
    fields = tuple(Field(content, int(bits)) for content, bits in parts)
    contents = [field.content for field in fields if field.content != "skip"]
    well_formed = len(fields) == len(matches) and "x" in contents and len(set(contents)) == len(contents)
    if not well_formed or sum(field.bits for field in fields) > 64:
        raise InvalidValueError(
            f"{label} must list the PDO's parts in order, as in 'temperature16 x16 y16', not {text[:60]!r}. Choose "
            "from x16, x32, y16, y32, temperature8, temperature16 and skip8 or another number of bits, up to 64 in all"
        )
    return fields


def holds_a_turn(bits: int, resolution: int) -> bool:
    """Whether a slope has room for -180° to 360°, so that it need not be known whether it has a sign."""
    return resolution << bits > TURN + HALF_TURN


class Scale:
    """From a slope's or an offset's bits to thousandths of a degree, from -180° to 180°."""

    def __init__(self, bits: int, resolution: int) -> None:
        self._mask, self._resolution, self._span = (1 << bits) - 1, resolution, resolution << bits
        # Some makes send up to 359.99° in 16 bits, where a signed number ends at 327.67°.
        self._largest = TURN if holds_a_turn(bits, resolution) else self._span // 2 - 1

    def thousandths(self, raw: int) -> int:
        """Below -180° if the bits are no angle. Higher bits than the number's own are ignored."""
        value = (raw & self._mask) * self._resolution
        if value > self._largest:
            return value - self._span
        return value - TURN if value > HALF_TURN else value


class Layout:
    def __init__(
        self, fields: Sequence[Field], resolution: int, definition: Definition = Definition.PERPENDICULAR
    ) -> None:
        places: dict[str, tuple[int, int]] = {}
        shift = 0
        for content, bits in fields:
            places.setdefault(content, (shift, bits))
            shift += bits
        self.fields, self.length, self.resolution = tuple(fields), (shift + 7) // 8, resolution
        self.definition, self._slope_places = definition, (places["x"], places.get("y"))
        self.axes = 2 if "y" in places else 1
        self._x_shift, x_bits = places["x"]
        self._y_shift, y_bits = places.get("y", places["x"])
        self._scale_x, self._scale_y = Scale(x_bits, resolution).thousandths, Scale(y_bits, resolution).thousandths
        self._temperature = places.get("temperature")
        self._is_euler = definition is not Definition.PERPENDICULAR
        self._is_swapped = definition is Definition.EULER_SWAPPED

    def __str__(self) -> str:
        return " ".join(map(str, self.fields))

    def reads_like(self, other: "Layout") -> bool:
        """Whether both have their slopes in the same places, and mean the same by them."""
        return (self._slope_places, self.definition) == (other._slope_places, other.definition)

    def decode(self, data: bytes, added: Sequence[int] = (0, 0)) -> tuple[tuple[float, ...], Status, float | None]:
        """The angles, their flags and the temperature. `added` are thousandths of a degree, for X and for Y."""
        bits, temperature = int.from_bytes(data, "little"), None
        if self._temperature:
            shift, size = self._temperature
            raw = bits >> shift & (1 << size) - 1
            temperature = float(raw - (1 << size) if raw >> size - 1 else raw)
        x = self._scale_x(bits >> self._x_shift)
        if self.axes == 1:
            return ((x + added[0]) / 1000,), _OK if x >= -HALF_TURN else Status.OUT_OF_RANGE, temperature
        y = self._scale_y(bits >> self._y_shift)
        angles = (x + added[0]) / 1000, (y + added[1]) / 1000
        if x < -HALF_TURN or y < -HALF_TURN:
            return angles, Status.OUT_OF_RANGE, temperature
        if self._is_euler:
            return (*self._from_euler(*angles), temperature)
        return angles, _OK, temperature

    def _from_euler(self, first: float, second: float) -> tuple[tuple[float, float], Status]:
        """Each slope is taken to be positive when its axis rises, which for REP 103 is a negative pitch."""
        outer, inner = (second, first) if self._is_swapped else (first, second)
        up = up_from_euler(inner, -outer)
        x, y = (round(angle, 6) for angle in elevations(up))
        return (y, x) if self._is_swapped else (x, y), Status.FACE_DOWN if up[2] < 0 else _OK
