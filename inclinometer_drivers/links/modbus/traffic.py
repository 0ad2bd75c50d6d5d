"""Makes sense of the bytes on an RTU line that none of our requests was waiting for.

A reply to a read does not say which registers it holds, so one to another master's read could pass for ours.
On a shared pair we hear that master's requests, and each is then one more reply that may still come.
Behind a gateway that copies replies to all its clients, on four wires, or on a port that another program has opened
too, we hear only replies that nobody seems to have asked for. Their length is then contested, and we read another.
"""

import math
import re
import time
from collections import defaultdict

from ..late_replies import LateReplies
from ..serial import STRAY, SerialLink
from . import rtu
from .requests import EXCEPTION, MOST_READ
from .timetable import Timetable

#: How long another master is allowed for after its last sign. Some poll only now and then.
_MEMORY = 60.0
#: An address and then the function of a read, or of its refusal. Nothing else could pass for the reply to a read.
_FRAME_START = re.compile(rb"(?s).(?=[\x03\x04\x83\x84])")
_REQUEST_LENGTH, _LONGEST_FRAME = 8, 256


class DeviceTraffic:
    """What has been heard for one address. The shape of a reply is its function and its byte count."""

    def __init__(self) -> None:
        self.late = LateReplies()
        #: When a reply of each shape last came unasked.
        self.unasked_at: dict[bytes, float] = {}
        #: Set by the first such reply of a shape, which may be a twin's. Whoever looks into that clears it.
        self.is_doubted = False

    def is_contested(self, shape: bytes) -> bool:
        return time.monotonic() - self.unasked_at.get(shape, -math.inf) < _MEMORY


class Traffic:
    """One line's. The link calls it with each stray byte."""

    def __init__(self) -> None:
        self.devices: defaultdict[int, DeviceTraffic] = defaultdict(DeviceTraffic)
        #: How another master has shown itself. Empty if none has.
        self.other_master = ""
        #: When its request was heard, and the length of the reply, until that has come.
        self.awaited: tuple[float, int] | None = None
        self.timetable = Timetable()
        #: When a reply was last lost, or bytes came that no request of ours explains.
        self.disturbed_at = -math.inf
        #: How many reads have waited for a second reply, which a master that has not yet shown itself would cause.
        self.patient_reads = 0
        self._seen_at = -math.inf
        self._unread = b""

    @staticmethod
    def on(link: SerialLink) -> "Traffic":
        if not isinstance(link.on_stray, Traffic):
            link.on_stray = Traffic()
        return link.on_stray

    def __call__(self, data: bytes) -> int:
        """Returns how many bytes the replies have that these complete."""
        if data.strip(STRAY):
            self.disturbed_at = time.monotonic()
        unread, used, keep_from, in_replies = self._unread + data, 0, math.inf, 0
        for match in _FRAME_START.finditer(unread):
            start = match.start()
            for length in _lengths(unread[start : start + 3]) if start >= used else ():
                frame = unread[start : start + length]
                if len(frame) < length:
                    keep_from = min(keep_from, start)
                elif not rtu.crc16(frame):
                    self._take(frame)
                    used, keep_from = start + length, math.inf
                    in_replies += length * (length != _REQUEST_LENGTH)
                    break
        self._unread = unread[max(used, int(min(keep_from, len(unread) - 1))) :][-_LONGEST_FRAME:]
        return in_replies

    def note_damage(self, characters: int, heard_at: float) -> None:
        """If a master keeps step with our polls, its collisions with them are all that we hear of it."""
        self.timetable.note("collision", characters, heard_at)

    def forget_if_gone(self) -> None:
        if time.monotonic() - self._seen_at > _MEMORY:
            self.other_master = ""

    def blame_twins(self, address: int) -> None:
        """It was no master that the unasked replies from this address were for."""
        device = self.devices[address]
        device.unasked_at, device.is_doubted = {}, False
        self.other_master, self.timetable = "", Timetable()

    def _take(self, frame: bytes) -> None:
        address, function, device = frame[0], frame[1], self.devices[frame[0]]
        if len(frame) == _REQUEST_LENGTH:  # Every reply has an odd length.
            if frame[4] == 0 and 1 <= frame[5] <= MOST_READ:
                device.late.unanswered(bytes([function, 2 * frame[5]]))
                self.awaited = time.monotonic(), rtu.SHORTEST_FRAME + 2 * frame[5]
                self.timetable.note(frame, _REQUEST_LENGTH, time.monotonic())
                self._note(f"it reads address {address}")
            return
        was_awaited, self.awaited, shape = self.awaited, None, frame[1:3]
        if device.late.expects(shape):
            device.late.settle(shape)
        elif not function & EXCEPTION:
            device.is_doubted |= not device.is_contested(shape)
            device.unasked_at[shape] = time.monotonic()
            self.timetable.note(frame[:3], _REQUEST_LENGTH + len(frame), time.monotonic())
            self._note(f"address {address} answers requests that are not ours")
        elif not was_awaited:
            self._note(f"address {address} refuses requests that are not ours")

    def _note(self, sign: str) -> None:
        self.other_master, self._seen_at = sign, time.monotonic()


def _lengths(head: bytes) -> list[int]:
    """Of the frames that could begin so, shortest first: a stray 00 after a frame keeps its CRC good."""
    if head[1] & EXCEPTION:
        return [rtu.SHORTEST_FRAME]
    is_byte_count = len(head) == 3 and head[2] and not head[2] % 2
    return sorted([_REQUEST_LENGTH, rtu.SHORTEST_FRAME + head[2]]) if is_byte_count else [_REQUEST_LENGTH]
