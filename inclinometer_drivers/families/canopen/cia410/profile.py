"""Asks an inclinometer how it gives its angles, and refuses one whose angles could be misread."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ....core.errors import DeviceError, InvalidValueError, UnsupportedError
from ....links.can.link import CanId
from ..stack import protocol
from ..stack.identity import NodeIdentity
from ..stack.protocol import PdoEntries
from ..stack.sdo import SdoClient
from .layout import TURN, Definition, Field, Layout, holds_a_turn, mapped_field, slopes_alone
from .makers import Make, make_of
from .objects import INCLINOMETER_PROFILE, RESOLUTION, AxisEntries, axis_entries

#: The third byte of the device type. Some makes put flags of their own in the fourth.
_AXES_BY_TYPE = {1: 1, 2: 2, 3: 1, 4: 2}
_MOST_MAPPED = _FRAME_BITS = 64
_HOW_TO_WRITE = "with the maker's tool or with Cia410.write_object"
_NOT_FOR_PDOS = (
    0,
    protocol.EMERGENCY_BASE,
    protocol.SDO_REPLY_BASE,
    protocol.SDO_REQUEST_BASE,
    protocol.HEARTBEAT_BASE,
)


class Expected(NamedTuple):
    """What the user says of a sensor. 0 and "auto" leave it to the sensor."""

    axes: int = 0
    resolution_deg: float = 0.0
    angle_definition: str = "auto"

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> "Expected":
        return cls(*(options[name] for name in cls._fields)).checked()

    @property
    def resolution(self) -> int:
        """In thousandths of a degree."""
        return round(self.resolution_deg * 1000)

    def checked(self) -> "Expected":
        if abs(self.resolution_deg * 1000 - self.resolution) > 1e-6:
            raise InvalidValueError(f"resolution_deg must be a multiple of 0.001, not {self.resolution_deg:g}")
        return self


class Pdo(NamedTuple):
    """A transmit PDO that carries every slope, each of `bits` bits."""

    entries: PdoEntries
    can_id: CanId
    fields: tuple[Field, ...]
    bits: int


@dataclass(frozen=True)
class Profile:
    make: Make
    #: In thousandths of a degree.
    resolution: int
    definition: Definition
    tells_side: bool
    #: None if no PDO can be understood. `pdo_problem` then says why.
    pdo: Pdo | None
    pdo_problem: str
    #: The width of the slopes that are read, and each axis's objects of that width.
    bits: int
    axes: tuple[AxisEntries, ...]
    #: Whether every write goes to its flash.
    saves_by_itself: bool

    def layout(self, fields: tuple[Field, ...] = ()) -> Layout:
        """Without fields: of the slopes as SDO gives them, one after the other."""
        return Layout(fields or slopes_alone(len(self.axes), self.bits), self.resolution, self.definition)


def read_profile(sdo: SdoClient, node_identity: NodeIdentity, expected: Expected) -> Profile:
    if node_identity.profile not in (0, INCLINOMETER_PROFILE):
        raise UnsupportedError(
            f"node {sdo.node_id} is no inclinometer: {node_identity.identity.model} has device profile "
            f"{node_identity.profile}, not 410. Check node_id; `inclinometer scan canopen` lists the nodes"
        )
    axes = _count_axes(sdo, node_identity, expected.axes)
    resolution = _read_resolution(sdo, expected)
    try:
        pdo, pdo_problem = _choose_pdo(sdo, axes, resolution), ""
        check_pdo_id(pdo.can_id, UnsupportedError)
        bits = _check_width(pdo.bits, resolution, expected)
    except UnsupportedError as error:
        pdo, pdo_problem = None, str(error)
        bits = _check_width(_choose_width(sdo, resolution), resolution, expected)
    make = make_of(node_identity, lambda entry: sdo.find(entry) is not None)
    if make.other_output and (output := sdo.find(make.other_output)):
        raise UnsupportedError(
            f"the sensor is set to measure something other than angles (object {make.other_output} = {output}): "
            f"make it 0, {_HOW_TO_WRITE}"
        )
    definition = _read_definition(sdo, make, expected.angle_definition) if axes == 2 else Definition.PERPENDICULAR
    tells_side = definition is not Definition.PERPENDICULAR and not (make.full_turn and sdo.read(make.full_turn) == 0)
    entries = tuple(axis_entries(axis, bits) for axis in range(axes))
    saves_by_itself = sdo.find(protocol.SAVE_ALL) in (2, 3)  # Bit 1 says so, but some makes read "save" back.
    return Profile(make, resolution, definition, tells_side, pdo, pdo_problem, bits, entries, saves_by_itself)


def check_pdo_id(can_id: CanId, error: type[Exception]) -> CanId:
    if not can_id.extended and can_id.number & protocol.FUNCTION_MASK in _NOT_FOR_PDOS:
        raise error(f"the PDO's ID, {can_id}, belongs to another CANopen service: use one from 0x181 to 0x57F")
    return can_id


def _is_wide_enough(bits: int, resolution: int) -> bool:
    """Whether 360° fit the slope as a signed number."""
    return resolution << bits - 1 > TURN


def _choose_width(sdo: SdoClient, resolution: int) -> int:
    for bits in (16, 32) if _is_wide_enough(16, resolution) else (32, 16):
        if sdo.find(axis_entries(0, bits).slope) is not None:
            return bits
    raise UnsupportedError(f"node {sdo.node_id} gives no slope in object 6010h or 6110h: check node_id")


def _check_width(bits: int, resolution: int, expected: Expected) -> int:
    if not holds_a_turn(bits, resolution) and not expected.resolution:
        raise UnsupportedError(
            f"16 bits at {resolution / 1000:g} degrees overflow beyond {32.767 * resolution:.1f} degrees: make "
            f"object 6000h 10 or more, or map the 32-bit slopes. If the sensor's range is no wider than that, "
            f"set resolution_deg to {resolution / 1000:g}"
        )
    return bits


def _count_axes(sdo: SdoClient, node_identity: NodeIdentity, given: int) -> int:
    axes = _AXES_BY_TYPE.get(node_identity.device_type >> 16 & 0xFF, given)
    if not axes:
        axes = 2 if any(sdo.find(axis_entries(1, bits).slope) is not None for bits in (16, 32)) else 1
    if given not in (0, axes):
        raise DeviceError(f"axes is {given}, but this sensor has {axes}: set axes to 0 or {axes}")
    return axes


def _read_resolution(sdo: SdoClient, expected: Expected) -> int:
    resolution = sdo.find(RESOLUTION) or expected.resolution
    if not resolution:
        raise UnsupportedError("the sensor gives no resolution in object 6000h: set resolution_deg from its manual")
    if expected.resolution not in (0, resolution):
        raise DeviceError(
            f"resolution_deg is {expected.resolution_deg:g}, but this sensor has {resolution / 1000:g}: "
            "set resolution_deg to 0"
        )
    return resolution


def _read_definition(sdo: SdoClient, make: Make, given: str) -> Definition:
    if make.definition is None:
        return Definition.PERPENDICULAR if given == "auto" else Definition(given)
    return definition_for(make, sdo.read(make.definition), given)


def definition_for(make: Make, code: int, given: str) -> Definition:
    """`code` is the value of the make's object, and `given` is the `angle_definition` option."""
    if code not in make.definitions:
        raise UnsupportedError(
            f"the sensor's angle definition (object {make.definition} = {code}) cannot be converted to X and Y: "
            f"make it one of {', '.join(map(str, make.definitions))}, {_HOW_TO_WRITE}"
        )
    actual = make.definitions[code]
    if given != "auto" and (given == "perpendicular") != (actual is Definition.PERPENDICULAR):
        raise DeviceError(f"angle_definition is {given}, but the sensor says {actual.value}: set it to auto")
    return actual


def _choose_pdo(sdo: SdoClient, axes: int, resolution: int) -> Pdo:
    """The first that has all slopes. But 32 bits are preferred where 360° do not fit a signed 16-bit number."""
    narrow = []
    for entries in protocol.PDOS:
        if pdo := _read_pdo(sdo, entries, axes):
            if _is_wide_enough(pdo.bits, resolution):
                return pdo
            narrow.append(pdo)
    if not narrow:
        slopes = "the slope, object 6010h or 6110h" if axes == 1 else "both slopes, 6010h and 6020h or 6110h and 6120h"
        raise UnsupportedError(f"none of the sensor's first four PDOs has {slopes}: restore its default mapping")
    return narrow[0]


def _read_pdo(sdo: SdoClient, entries: PdoEntries, axes: int) -> Pdo | None:
    count = min(sdo.find(entries.mapped_count) or 0, _MOST_MAPPED)
    found = [sdo.find(entries.mapped(position)) for position in range(1, count + 1)]
    mapped = [mapped_field(entry) for entry in found if entry is not None]
    if None in found or sum(field.bits for field in mapped) > _FRAME_BITS:
        return None
    for bits in (32, 16):
        slopes = {Field(content, bits) for content in "xy"[:axes]}
        if slopes <= set(mapped) and (cob_id := sdo.find(entries.cob_id)) is not None:
            fields = tuple(f if f in slopes or f.content == "temperature" else Field("skip", f.bits) for f in mapped)
            return Pdo(entries, protocol.can_id_of(cob_id), fields, bits)
    return None
