"""Puts a message together that one node broadcasts in several frames. It never answers, and does no I/O."""

from .protocol import FRAME_LENGTH

ANNOUNCEMENT = 0x20
BYTES_PER_PACKET = 7
_LONGEST_PAUSE = 0.75


class Broadcast:
    """Collects the broadcasts of one PGN. A packet that is lost, late or out of order drops the whole message."""

    def __init__(self, pgn: int) -> None:
        self._pgn = pgn
        #: How long the message under way will be. 0 while there is none.
        self._size = 0
        self._received = b""
        self._heard_at = 0.0

    def take_control(self, data: bytes, now: float) -> None:
        """A node has one broadcast under way at a time, so each announcement ends the one before."""
        self._size, self._received, self._heard_at = 0, b"", now
        if len(data) != FRAME_LENGTH or data[0] != ANNOUNCEMENT or int.from_bytes(data[5:], "little") != self._pgn:
            return
        size, packets = int.from_bytes(data[1:3], "little"), data[3]
        if (packets - 1) * BYTES_PER_PACKET < size <= packets * BYTES_PER_PACKET:
            self._size = size

    def take_packet(self, data: bytes, now: float) -> bytes | None:
        """The message, if this packet completes it."""
        if not self._size:
            return None
        next_number = len(self._received) // BYTES_PER_PACKET + 1
        if len(data) != FRAME_LENGTH or data[0] != next_number or now - self._heard_at > _LONGEST_PAUSE:
            self._size = 0
            return None
        self._received += data[1:]
        self._heard_at = now
        if len(self._received) < self._size:
            return None
        message, self._size = self._received[: self._size], 0
        return message
