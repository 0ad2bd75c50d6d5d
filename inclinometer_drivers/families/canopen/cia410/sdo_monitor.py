"""How to read a PDO without asking the node: from what the user says, and from other programs' SDO traffic."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ....core.errors import InvalidValueError
from ....links.can.link import CanId
from ..stack import protocol
from ..stack.protocol import Entry
from .layout import Definition, Field, Layout, mapped_field, parse_fields, slopes_alone
from .makers import MAKES
from .objects import INCLINOMETER_PROFILE, RESOLUTION
from .profile import Expected, check_pdo_id, definition_for

#: The objects that say how a PDO is to be read.
_OF_INTEREST = frozenset(
    entry.number
    for entry in (
        protocol.DEVICE_TYPE,
        protocol.VENDOR,
        RESOLUTION,
        *(entry for pdo in protocol.PDOS for entry in (pdo.cob_id, pdo.mapped_count)),
        *(make.definition for make in MAKES if make.definition),
    )
)


class GivenPdo(NamedTuple):
    """What the user says of a PDO. What they leave out is empty, or None."""

    node_id: int
    expected: Expected
    pdo_id: CanId | None
    fields: tuple[Field, ...]

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> "GivenPdo":
        expected, number, mapping = Expected.among(options), options["pdo_id"], options["pdo_mapping"]
        fields = parse_fields(mapping, "pdo_mapping") if mapping else ()
        if fields and expected.axes not in (0, _axes_in(fields)):
            raise InvalidValueError(f"axes is {expected.axes}, but pdo_mapping has {_axes_in(fields)}: set axes to 0")
        pdo_id = check_pdo_id(CanId(number, number > 0x7FF), InvalidValueError) if number else None
        return cls(options["node_id"], expected, pdo_id, fields)

    @property
    def axes(self) -> int:
        return _axes_in(self.fields) if self.fields else self.expected.axes


class SdoMonitor:
    def __init__(self, given: GivenPdo) -> None:
        self._given = given
        self._values: dict[tuple[int, int], int] = {}
        self._earlier = self._values

    def take(self, entry: Entry, data: bytes | None) -> bool:
        """A value that was read or written, or None for a write that was refused after all. True if that is news."""
        if entry.number not in _OF_INTEREST or entry.sub > 64:
            return False
        before = self._values
        self._values = self._earlier if data is None else before | {entry[:2]: int.from_bytes(data, "little")}
        self._earlier = before
        return self._values != before

    @property
    def is_inclinometer(self) -> bool | None:
        device_type = self._value(protocol.DEVICE_TYPE)
        return device_type & 0xFFFF == INCLINOMETER_PROFILE if device_type and device_type & 0xFFFF else None

    @property
    def pdo_id(self) -> CanId:
        """The given one, or that of the PDO which is known to have the widest slopes, or that of the first PDO."""
        if self._given.pdo_id:
            return self._given.pdo_id
        widths = {can_id: _slope_bits(fields) for can_id, fields in self._mappings().items()}
        if not self._given.fields and any(widths.values()):
            return max(widths, key=widths.__getitem__)
        return CanId(protocol.FIRST_PDO_BASE + self._given.node_id)

    def layout(self, pdo_id: CanId) -> Layout | None:
        """None while too little is known. Raises if the traffic shows that the user is wrong."""
        given, expected = self._given, self._given.expected
        node = f"node {given.node_id}"
        if self.is_inclinometer is False:
            raise InvalidValueError(f"{node} is no inclinometer, as its device type shows: check node_id")
        resolution = self._value(RESOLUTION) or expected.resolution
        if expected.resolution not in (0, resolution):
            raise InvalidValueError(
                f"resolution_deg is {expected.resolution_deg:g}, but {node} has {resolution / 1000:g}: correct it"
            )
        assumed = given.fields or slopes_alone(expected.axes)
        fields = self._mappings().get(pdo_id, assumed)
        if fields and not _slope_bits(fields):
            raise InvalidValueError(f"{node}'s PDO on {pdo_id} has no slope: give pdo_id")
        if (given.fields and _places(given.fields) != _places(fields)) or expected.axes not in (0, _axes_in(fields)):
            raise InvalidValueError(f"{node}'s PDO has '{' '.join(map(str, fields))}': correct pdo_mapping and axes")
        return Layout(fields, resolution, self._definition()) if fields and resolution else None

    def _value(self, entry: Entry) -> int | None:
        """Bytes beyond the object's size mean nothing."""
        value = self._values.get(entry[:2])
        return None if value is None else value & (1 << 8 * entry.size) - 1

    def _mappings(self) -> dict[CanId, tuple[Field, ...]]:
        """Those that were heard in full."""
        mappings = {}
        for number, pdo in enumerate(protocol.PDOS):
            entries = [self._value(pdo.mapped(n + 1)) for n in range(self._value(pdo.mapped_count) or 0)]
            cob_id = self._value(pdo.cob_id) or protocol.FIRST_PDO_BASE + 0x100 * number + self._given.node_id
            if entries and None not in entries:
                mappings[protocol.can_id_of(cob_id)] = tuple(mapped_field(entry or 0) for entry in entries)
        return mappings

    def _definition(self) -> Definition:
        given = self._given.expected.angle_definition
        for make in MAKES:
            is_this_make = make.vendor == self._value(protocol.VENDOR)
            if is_this_make and make.definition and (code := self._value(make.definition)) is not None:
                return definition_for(make, code, given)
        return Definition.PERPENDICULAR if given == "auto" else Definition(given)


def _axes_in(fields: tuple[Field, ...]) -> int:
    return 2 if any(field.content == "y" for field in fields) else 1


def _slope_bits(fields: tuple[Field, ...]) -> int:
    return max((field.bits for field in fields if field.content == "x"), default=0)


def _places(fields: tuple[Field, ...]) -> set[tuple[Field, int]]:
    """Each slope, with the number of bits before it."""
    return {(f, sum(before.bits for before in fields[:n])) for n, f in enumerate(fields) if f.content in ("x", "y")}
