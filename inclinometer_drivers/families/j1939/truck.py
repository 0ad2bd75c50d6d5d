"""The other nodes of a simulated vehicle: traffic that a slope sensor's driver has to ignore."""

import itertools
import math
import random

from ...links.can.link import Frame
from . import protocol
from .protocol import CLAIM, REQUEST, REQUEST_FOR_CLAIMS

#: A full bus of 250 kbit/s. A frame with a 29-bit ID and eight bytes takes 131 bits, if none are stuffed in.
FULL_BUS_FRAMES_PER_S = 250_000 / 131

_ENGINE, _GEARBOX, _BRAKES, _TACHOGRAPH = 0x00, 0x03, 0x0B, 0xEE
#: A PGN, its sender and its priority. The first three are the most frequent on a real truck, too.
_MESSAGES = (
    *[(61444, _ENGINE, 3), (61442, _GEARBOX, 3), (61449, _BRAKES, 6)] * 4,
    (61443, _ENGINE, 3),
    (65265, _ENGINE, 6),
    (65215, _BRAKES, 6),
    (65132, _TACHOGRAPH, 3),
    (65280, _GEARBOX, 6),
)


class Truck:
    """`load` is the share of the bus that its frames take. Nothing limits the sum of that and the sensors' share."""

    def __init__(self, load: float) -> None:
        self._interval = 1 / (load * FULL_BUS_FRAMES_PER_S)
        self.speaks_at = -math.inf
        #: How many frames it has sent unasked.
        self.sent = 0
        noise = random.Random(0)
        frames = [Frame(protocol.can_id(*message), noise.randbytes(8)) for message in _MESSAGES * 16]
        self._frames = itertools.cycle(frames)

    def hear(self, frame: Frame) -> list[Frame]:
        if protocol.pgn_of(frame.id) != REQUEST or frame.data != REQUEST_FOR_CLAIMS:
            return []
        nodes = (_ENGINE, _GEARBOX, _BRAKES, _TACHOGRAPH)
        return [Frame(protocol.can_id(CLAIM, node), (1 << 60 | node + 1).to_bytes(8, "little")) for node in nodes]

    def speak(self, now: float) -> list[Frame]:
        if now - self.speaks_at > 0.2:  # It catches up when it is late, unless the whole process was stopped.
            self.speaks_at = now
        frames = []
        while self.speaks_at <= now:
            frames.append(next(self._frames))
            self.speaks_at += self._interval
        self.sent += len(frames)
        return frames
