"""Finds frames in the stream. It has no I/O and no clock.

A frame's sum is weak: with a byte lost or added, one frame in 256 still passes. But its end is then not where the
next frame begins. So a frame is used only once a good frame, or a silence, has followed it exactly.
"""

from typing import NamedTuple

from ...links.serial import STRAY
from .protocol import ANGLES, FIRST_TYPE, FRAME_LENGTH, HEADER, WORDS

_FRAMES_TO_LOCK = 3
_SKIPPED_BYTES_KEPT = 128


class Frame(NamedTuple):
    type: int
    words: tuple[int, ...]
    #: When it began on the wire, on the system clock and on the monotonic one.
    stamp_ns: int
    at: float
    #: False if something was lost just before it.
    adjoins: bool


class Framer:
    def __init__(self) -> None:
        #: Counts the bytes that were in no good frame, and the times that the lock was lost.
        self.skipped = self.breaks = 0
        #: The latest of those bytes, which may show another kind of unit.
        self.skipped_bytes = b""
        self._buffer = self._latest = b""
        self._held: list[Frame] = []
        #: How many good frames have adjoined.
        self._run = 0
        self._is_after_damage = False

    @property
    def is_waiting(self) -> bool:
        """Whether a silence would now prove something."""
        return bool(self._buffer) or (self._run >= _FRAMES_TO_LOCK and bool(self._held))

    def feed(self, data: bytes, stamp_ns: int, now: float, byte_time: float) -> list[Frame]:
        """The frames that these bytes prove. The two times are those of the last byte's arrival."""
        buffer, start, proved = self._buffer + data, 0, []
        while start < len(buffer):
            first = buffer[start]
            if first == HEADER:
                if len(buffer) - start < FRAME_LENGTH:
                    break
                raw = buffer[start : start + FRAME_LENGTH]
                if raw[1] & 0xF0 == FIRST_TYPE and (sum(raw) - raw[-1]) & 0xFF == raw[-1]:
                    age = (len(buffer) - start) * byte_time
                    proved += self._take(raw, stamp_ns - round(age * 1e9), now - age)
                    start += FRAME_LENGTH
                    continue
            if not (self._run and first in STRAY and not self._could_be_its_sum(first)):
                self._skip(buffer[start : start + 1])
            start += 1
        self._buffer = buffer[start:]
        return proved

    def note_silence(self) -> list[Frame]:
        """The line has been quiet for longer than an adapter holds bytes back."""
        if self._buffer:
            self.tear()
        if self._run < _FRAMES_TO_LOCK:
            return []
        proved, self._held = self._held, []
        return proved

    def tear(self) -> None:
        """What comes next does not go on from what came before."""
        self._skip(self._buffer)
        self._buffer = b""

    def _take(self, raw: bytes, stamp_ns: int, at: float) -> list[Frame]:
        self._run, self._latest = self._run + 1, raw
        proved: list[Frame] = []
        if self._run >= _FRAMES_TO_LOCK:
            proved, self._held, self.skipped_bytes = self._held, [], b""
        if not (self._is_after_damage and raw[1] == ANGLES):  # It may be the end of a longer, damaged frame.
            self._held.append(Frame(raw[1], WORDS.unpack_from(raw, 2), stamp_ns, at, self._run > 1))
        self._is_after_damage = False
        return proved

    def _could_be_its_sum(self, stray: int) -> bool:
        """Whether the latest frame and this byte are also another good frame, with one byte added inside it."""
        return bool(self._held) and (2 * self._latest[-1] - stray) & 0xFF in self._latest[1:-1]

    def _skip(self, data: bytes) -> None:
        self.breaks += self._run >= _FRAMES_TO_LOCK
        self.skipped += len(data)
        self.skipped_bytes = self.skipped_bytes[-_SKIPPED_BYTES_KEPT:] + data
        self._run, self._held, self._is_after_damage = 0, [], True
