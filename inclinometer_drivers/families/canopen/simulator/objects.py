"""The object dictionary of a simulated inclinometer."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..cia410.layout import Field, slopes_alone
from ..cia410.objects import INCLINOMETER_PROFILE, RESOLUTION, REVERSED, SCALING, SLOPES, TEMPERATURE, axis_entries
from ..stack import protocol
from ..stack.protocol import PDO_DISABLED, Entry, PdoEntries
from ..stack.sdo_frames import AbortCode

PDO, Y_PDO = protocol.PDOS[:2]
_Y_PDO_BASE = 0x280
FILTER = Entry(0x3100, 0, 2)
_TEMPERATURE_C = 24
_DUMMY = 0x0005
_MOST_MAPPED = 8
#: The bit in which the numbers of an axis's 16-bit and 32-bit objects differ.
_WIDE = 0x100
_AXES = [axis_entries(axis, 16) for axis in (0, 1)]
_AXIS_OF_SLOPE = {number: axis for number, (axis, _) in SLOPES.items()}

Key = tuple[int, int]
#: For each part of a PDO: its axis if it is a slope, or else its value, and its bits.
Mapped = list[tuple[int | None, int, int]]


class AbortError(Exception):
    """Without a code, the request gets no answer."""

    def __init__(self, code: AbortCode | None) -> None:
        self.code = code


@dataclass
class Design:
    """How a unit leaves the factory. It gives an ifm JD's identity, so that the driver knows its filter."""

    axes: int = 2
    #: In thousandths of a degree.
    resolution: int = 10
    #: What its PDO holds, if the quirks are not to decide that.
    fields: tuple[Field, ...] = ()
    gives_euler_angles: bool = False
    compensated: bool = True
    vendor: int = 0x69666D
    name: str = "JD2xxx (simulated)"
    #: More objects that can be written, and other values for the usual ones.
    extras: dict[Entry, int] = field(default_factory=dict)
    #: Objects about which it only gives an abort.
    aborts: dict[Key, AbortCode] = field(default_factory=dict)


class _Object(NamedTuple):
    value: int | bytes
    size: int
    writable: bool


class Objects:
    """`ram` and `stored` hold only the values that have been written."""

    def __init__(self, design: Design, measure: Callable[[], Sequence[float]]) -> None:
        self.design, self._measure = design, measure
        self.ram: dict[Key, int] = {}
        self.stored: dict[Key, int] = {}
        #: The error register and the latest error code.
        self.errors = (0, 0)
        self._factory: dict[Key, _Object] = {}
        self._quirks: Collection[str] = ()

    def build(self, node_id: int, serial_number: int, quirks: Collection[str]) -> None:
        design, self._quirks = self.design, quirks
        starts_itself = "starts_itself" in quirks
        flags = 1 << 24 if "temperature_first" in quirks else 0
        constants = {
            protocol.DEVICE_TYPE: flags | design.axes << 16 | INCLINOMETER_PROFILE,
            protocol.ERROR_REGISTER: 0,
            protocol.LATEST_ERROR: 0,
            protocol.EMERGENCY_COB_ID: protocol.EMERGENCY_BASE + node_id,
            protocol.VENDOR._replace(sub=0, size=1): 4,
            protocol.VENDOR: design.vendor,
            protocol.PRODUCT: 0,
            protocol.REVISION: 0x10600,
            protocol.SERIAL: serial_number,
            PDO.cob_id._replace(sub=0, size=1): 5,
            TEMPERATURE._replace(size=2): _TEMPERATURE_C * (10 if "temperature_in_tenths" in quirks else 1),
        }
        mapping = self._factory_mapping()
        variables = {
            protocol.SYNC_COB_ID: protocol.SYNC_ID.number,
            protocol.SAVE_ALL: 1,
            protocol.LOAD_DEFAULTS: 1,
            protocol.HEARTBEAT_TIME: 2000 if starts_itself else 0,
            PDO.cob_id: protocol.FIRST_PDO_BASE + node_id,
            PDO.transmission_type: 255 if starts_itself else protocol.ON_EVERY_SYNC,
            PDO.inhibit_time: 0,
            PDO.event_timer: 100 if starts_itself else 0,
            PDO.mapped_count: len(mapping),
            **{PDO.mapped(n + 1): mapping[n] if n < len(mapping) else 0 for n in range(_MOST_MAPPED)},
            RESOLUTION: design.resolution,
            FILTER: 0,
        }
        for axis in (axis_entries(axis, bits) for axis in range(design.axes) for bits in (16, 32)):
            constants[axis.slope] = 0
            variables[axis.operating] = SCALING if {"read_only_offset", "no_operating_object"} & set(quirks) else 0
            if "no_offset_objects" not in quirks:
                variables[axis.preset] = variables[axis.differential] = 0
                (constants if "read_only_offset" in quirks else variables)[axis.offset] = 0
        if "no_device_type" in quirks:
            constants[protocol.DEVICE_TYPE] = 0
        if "stores_each_write" in quirks:
            variables[protocol.SAVE_ALL] = 2
        if "sync_counter" in quirks:
            variables[protocol.SYNC_COUNTER_OVERFLOW] = 16
        if "pdo_per_axis" in quirks and design.axes == 2:
            variables[PDO.mapped_count] = len(mapping) - 1
            constants |= {Y_PDO.cob_id: _Y_PDO_BASE + node_id, Y_PDO.mapped_count: 1, Y_PDO.mapped(1): mapping[-1]}
        factory = {entry[:2]: _Object(value, entry.size, False) for entry, value in constants.items()}
        factory |= {entry[:2]: _Object(value, entry.size, True) for entry, value in (variables | design.extras).items()}
        for entry, text in ((protocol.DEVICE_NAME, design.name), (protocol.SOFTWARE_VERSION, "1.0")):
            factory[entry[:2]] = _Object(text.encode("latin-1"), 0, False)
        self._factory = factory

    def __getitem__(self, entry: Entry) -> int:
        """A number that is not measured. 0 if there is no such object."""
        key = entry[:2]
        value = self.ram.get(_shared(key), self._factory[key].value if key in self._factory else 0)
        return value if isinstance(value, int) else 0

    def read(self, entry: Entry) -> bytes:
        found = self._find(entry)
        if isinstance(found.value, bytes):
            return found.value
        if entry.number in _AXIS_OF_SLOPE:
            value = self.slopes(self.scalings())[_AXIS_OF_SLOPE[entry.number]]
        elif entry.number in (protocol.ERROR_REGISTER.number, protocol.LATEST_ERROR.number):
            value = self.errors[entry.number == protocol.LATEST_ERROR.number]
        else:
            value = self[entry]
        return (value % (1 << 8 * found.size)).to_bytes(found.size, "little")

    def write(self, entry: Entry, data: bytes, *, sized: bool = True) -> None:
        found, key = self._find(entry), _shared(entry[:2])
        if not found.writable:
            raise AbortError(AbortCode.READ_ONLY)
        if sized and len(data) != found.size:
            raise AbortError(AbortCode.WRONG_LENGTH)
        is_angle = any(key in (axis.preset[:2], axis.offset[:2], axis.differential[:2]) for axis in _AXES)
        value = int.from_bytes(data[: found.size], "little", signed=is_angle)
        self._check(key, value)
        self.ram[key] = value
        for number, axis in enumerate(_AXES):
            if key == axis.preset[:2]:
                differential = 0 if "read_only_offset" in self._quirks else self[axis.differential]
                sign = -1 if self[axis.operating] & REVERSED else 1
                measured = round(sign * self._measure()[number] * 1000 / self[RESOLUTION])
                self.ram[axis.offset[:2]] = value - measured - differential

    def scalings(self) -> list[tuple[float, int]]:
        """For each axis: the steps in a degree, with the sign of its direction, and the steps that are added."""
        scalings = []
        for axis in _AXES[: self.design.axes]:
            operating = self[axis.operating]
            added = self[axis.offset] + self[axis.differential] if operating & SCALING else 0
            scalings.append(((-1000 if operating & REVERSED else 1000) / self[RESOLUTION], added))
        return scalings

    def slopes(self, scalings: list[tuple[float, int]]) -> list[int]:
        turn = round(360 * abs(scalings[0][0]))
        start = 0 if "unsigned_angles" in self._quirks else -turn // 2
        pairs = zip(self._measure(), scalings, strict=False)
        return [(round(angle * steps) + added - start) % turn + start for angle, (steps, added) in pairs]

    def mapping(self, pdo: PdoEntries) -> Mapped:
        entries = (self[pdo.mapped(n + 1)] for n in range(self[pdo.mapped_count]))
        return [(_AXIS_OF_SLOPE.get(e >> 16), self[Entry(e >> 16, e >> 8 & 0xFF)], e & 0xFF) for e in entries]

    def _factory_mapping(self) -> list[int]:
        fields = self.design.fields
        if not fields:
            too_fine_for_16_bits = self.design.resolution < 10
            fields = slopes_alone(self.design.axes, 32 if "wide_slopes" in self._quirks or too_fine_for_16_bits else 16)
            if "temperature_first" in self._quirks and sum(part.bits for part in fields) <= 48:
                fields = (Field("temperature", 16), *fields)
        numbers = {"temperature": TEMPERATURE.number, "skip": _DUMMY}
        return [
            (numbers.get(content) or axis_entries("xy".index(content), bits).slope.number) << 16 | bits
            for content, bits in fields
        ]

    def _find(self, entry: Entry) -> _Object:
        if entry[:2] in self.design.aborts:
            raise AbortError(self.design.aborts[entry[:2]])
        if (found := self._factory.get(entry[:2])) and not self._is_hidden(entry):
            return found
        if "ignores_absent" in self._quirks:
            raise AbortError(None)
        if "general_abort" in self._quirks:
            raise AbortError(AbortCode.GENERAL_ERROR)
        has_others = any(number == entry.number for number, _ in self._factory)
        raise AbortError(AbortCode.NO_SUCH_SUB_INDEX if has_others else AbortCode.NO_SUCH_OBJECT)

    def _is_hidden(self, entry: Entry) -> bool:
        if "no_mapping_object" in self._quirks and entry.number == PDO.mapped_count.number:
            return True
        return "no_operating_object" in self._quirks and any(_shared(entry[:2]) == a.operating[:2] for a in _AXES)

    def _check(self, key: Key, value: int) -> None:
        if "strict_pdo" in self._quirks and key[0] == PDO.cob_id.number and key != PDO.cob_id[:2]:
            if not self[PDO.cob_id] & PDO_DISABLED:
                raise AbortError(AbortCode.WRONG_STATE)
            if (key, value) == (PDO.transmission_type[:2], 254):
                raise AbortError(AbortCode.VALUE_NOT_ALLOWED)
        if "slow_timer" in self._quirks and key == PDO.event_timer[:2] and 0 < value < 100:
            raise AbortError(AbortCode.VALUE_TOO_LOW)
        if key == RESOLUTION[:2] and value not in (1, 10, 100, 1000):
            raise AbortError(AbortCode.VALUE_NOT_ALLOWED)
        if key == FILTER[:2] and value > 250:
            raise AbortError(AbortCode.VALUE_TOO_HIGH)
        if key == PDO.mapped_count[:2] and value > _MOST_MAPPED:
            raise AbortError(AbortCode.VALUE_TOO_HIGH)


def _shared(key: Key) -> Key:
    """An axis's 16-bit and 32-bit objects show the same values."""
    return (key[0] - _WIDE, key[1]) if 0x6110 <= key[0] < 0x6130 else key
