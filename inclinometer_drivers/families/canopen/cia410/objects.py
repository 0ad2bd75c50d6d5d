"""The objects of the profile."""

from typing import NamedTuple

from ..stack.protocol import Entry

INCLINOMETER_PROFILE = 410
RESOLUTION = Entry(0x6000, 0, 2)
TEMPERATURE = Entry(0x6511)


class AxisEntries(NamedTuple):
    """The profile's objects for one axis. With SCALING on, slope = measured angle + offset + differential offset."""

    slope: Entry
    operating: Entry
    preset: Entry
    offset: Entry
    differential: Entry


#: Bits of an axis's operating parameter.
REVERSED, SCALING = 0x01, 0x02


def axis_entries(axis: int, bits: int) -> AxisEntries:
    """`axis` is 0 for the only angle or X, and 1 for Y. Each axis has one set of objects of 16 bits, and one of 32."""
    first, size = 0x6010 + 0x10 * axis + (0x100 if bits == 32 else 0), bits // 8
    return AxisEntries(*(Entry(first + n, 0, 1 if n == 1 else size) for n in range(5)))


_AXES = [axis_entries(axis, bits) for axis in (0, 1) for bits in (16, 32)]
#: The axis and the bits of each slope, by its object's number.
SLOPES = {axis_entries(axis, bits).slope.number: (axis, bits) for axis in (0, 1) for bits in (16, 32)}
#: The numbers of the objects that hold the zero and the direction.
OFFSETS = frozenset(entry.number for axis in _AXES for entry in (axis.operating, axis.offset, axis.differential))
