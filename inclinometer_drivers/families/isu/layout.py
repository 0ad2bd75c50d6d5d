"""What the user may change in the ISU's EEPROM, and how that is encoded. No I/O."""

import struct
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

WORDS = 256
Image = tuple[int, ...]

#: A 16-bit value lies in the low two bits of eight words. This is the lower bit number of each pair.
_SHIFTS = (6, 4, 2, 0, 14, 12, 10, 8)


class Field(NamedTuple):
    """Some bits of one encoded value."""

    start: int
    lowest_bit: int = 0
    width: int = 16

    @property
    def masks(self) -> dict[int, int]:
        """The bits that it takes up in each EEPROM word."""
        mask = (1 << self.width) - 1 << self.lowest_bit
        return {self.start + n: mask >> shift & 3 for n, shift in enumerate(_SHIFTS) if mask >> shift & 3}

    @property
    def span(self) -> range:
        return range(min(self.masks), max(self.masks) + 1)

    def decode(self, words: Sequence[int]) -> int:
        """From the words of `span`."""
        pairs = zip(self.masks.items(), words, strict=True)
        return sum((word & mask) << _SHIFTS[at - self.start] for (at, mask), word in pairs) >> self.lowest_bit

    def get(self, image: Sequence[int]) -> int:
        return self.decode([image[at] for at in self.span])

    def put(self, image: Sequence[int], value: int) -> Image:
        words = list(image)
        for at, mask in self.masks.items():
            words[at] = words[at] & ~mask | value << self.lowest_bit >> _SHIFTS[at - self.start] & mask
        return tuple(words)


ADDRESS = Field(0x48, 4, 4)
AUTO_SHUTOFF = Field(0x50, 0, 1)
CHECKSUM = Field(0x78)
NULL_POSITION = Field(0xD0)

#: The fields that can be set, by their names in a journal.
FIELDS = {"address": ADDRESS, "auto_shutoff": AUTO_SHUTOFF, "null_position": NULL_POSITION}
DOCUMENTED = (CHECKSUM, *FIELDS.values())


def changed(image: Image, field: Field, value: int) -> Image:
    """The image with a new value. The checksum moves by the difference, so that damage stays visible."""
    new = field.put(image, value)
    return CHECKSUM.put(new, (CHECKSUM.get(image) - sum(image) + sum(new)) & 0xFFFF)


def serial_number(words: Mapping[int, int] | Image) -> str:
    """A name for a module, from the words of `DOCUMENTED`. No documented change alters it.

    The checksum, less the settings' share of it, is the sum of all that the factory stored.
    """
    settings = {at: mask for field in FIELDS.values() for at, mask in field.masks.items()}
    checksum = CHECKSUM.decode([words[at] for at in CHECKSUM.span])
    factory_sum = (checksum - sum(words[at] & mask for at, mask in settings.items())) & 0xFFFF
    factory_bits = [words[at] & ~mask for field in DOCUMENTED for at, mask in field.masks.items()]
    return f"EE-{zlib.crc32(struct.pack(f'>{1 + len(factory_bits)}H', factory_sum, *factory_bits)):08X}"


def halfway_address(old: int, new: int) -> int:
    """The address that a module has when the first of its two address words has been written."""
    return new & 0xC | old & 3


def addresses_on_the_way(old: int, new: int) -> list[int]:
    """Where a module can be during a move, the likeliest first.

    The two address words are written in turn, and a power cut can leave any value in the one being written.
    """
    halfway = halfway_address(old, new)
    addresses = [old, new, halfway]
    if halfway != old:
        addresses += [high << 2 | old & 3 for high in range(4)]
    if halfway != new:
        addresses += [new & 0xC | low for low in range(4)]
    return list(dict.fromkeys(addresses))


def differs_only_in(field: Field, one: Sequence[int], other: Sequence[int], first: int = 0) -> bool:
    """Whether two runs of words from `first` on agree, but for the bits of this field and the checksum."""
    free = field.masks | CHECKSUM.masks
    return not any((a ^ b) & ~free.get(at, 0) for at, (a, b) in enumerate(zip(one, other, strict=True), first))


def same_calibration(one: Image, other: Image) -> bool:
    """Whether two images agree in every bit that the user may not change."""
    for field in DOCUMENTED:
        one, other = field.put(one, 0), field.put(other, 0)
    return one == other
