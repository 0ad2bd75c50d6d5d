"""The standard requests, as RTU and TCP have them in common: a function code and its data."""

import functools
import struct
from collections.abc import Sequence
from typing import NamedTuple

BROADCAST = 0
READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY = 3, 4, 6, 16
#: Set in the function code of an exception reply.
EXCEPTION = 0x80
#: The most registers that fit into one frame.
MOST_READ = 125
REGISTER_COUNT = 0x10000


class RegisterRange(NamedTuple):
    """Registers that one request reads."""

    first: int
    length: int
    function: int = READ_HOLDING

    @property
    def end(self) -> int:
        return self.first + self.length

    @property
    def is_legal(self) -> bool:
        return self.first >= 0 and self.end <= REGISTER_COUNT and self.length <= MOST_READ

    def covers(self, other: "RegisterRange") -> bool:
        return self.function == other.function and self.first <= other.first and other.end <= self.end


class Request(NamedTuple):
    body: bytes
    #: The bytes that a good reply starts with, and how many more follow them.
    reply_head: bytes
    reply_size: int
    #: Whether it changes the device. The acknowledgement of such a request may be a copy of it.
    writes: bool = False


@functools.lru_cache(maxsize=256)
def read(span: RegisterRange) -> Request:
    size = 2 * span.length
    return Request(struct.pack(">BHH", span.function, span.first, span.length), bytes([span.function, size]), size)


def write_one(register: int, word: int) -> Request:
    body = struct.pack(">BHH", WRITE_ONE, register, word)
    return Request(body, body, 0, writes=True)


def write_many(first: int, words: Sequence[int]) -> Request:
    head = struct.pack(">BHH", WRITE_MANY, first, len(words))
    return Request(head + struct.pack(f">B{len(words)}H", 2 * len(words), *words), head, 0, writes=True)
