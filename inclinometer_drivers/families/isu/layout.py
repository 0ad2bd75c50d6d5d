"""What the user may change in the ISU's EEPROM, and how that is encoded. No I/O."""

from collections.abc import Sequence
from typing import NamedTuple

WORDS = 256
_ERASED = 0xFFFF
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


def changed(image: Image, field: Field, value: int) -> Image:
    """The image with a new value. The checksum moves by the difference, so that damage stays visible."""
    new = field.put(image, value)
    return CHECKSUM.put(new, (CHECKSUM.get(image) - sum(image) + sum(new)) & 0xFFFF)


def unerased(held: Sequence[int], known: Sequence[int]) -> Image:
    """A power cut within a write can leave one word erased. This puts the known word in its place."""
    words = list(held)
    for at, (word, known_word) in enumerate(zip(held, known, strict=True)):
        if word == _ERASED and word >> 2 != known_word >> 2:
            words[at] = known_word
            break
    return tuple(words)


def differs_only_in(field: Field, one: Sequence[int], other: Sequence[int], first: int = 0) -> bool:
    """Whether two runs of words from `first` on agree, but for the bits of this field and the checksum."""
    free = field.masks | CHECKSUM.masks
    return not any((a ^ b) & ~free.get(at, 0) for at, (a, b) in enumerate(zip(one, other, strict=True), first))
