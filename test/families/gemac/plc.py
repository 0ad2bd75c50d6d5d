"""Other masters of a GEMAC, in the manual's literal bytes."""

import math
import time

from inclinometer_drivers.links.can.link import CanId, Frame
from inclinometer_drivers.simulation.can import CanUnit

PERIOD = 0.1


class Plc(CanUnit):
    """It expects one angle frame in each period, and no more."""

    def __init__(self, simulator, unit):
        super().__init__(None)
        self.unit, self._frames, self._since = unit, 0, time.monotonic()
        self.speaks_at = self._since
        simulator.neighbours.append(self)

    def boot(self):
        pass

    def step(self):
        return math.inf

    def hear(self, frame, now):
        self._frames += frame.id == self.unit.reply_id and frame.data[:1] == b"\x00"
        return []

    def speak(self, now):
        self.speaks_at += PERIOD
        return self.requests()

    def disturbance(self):
        """A driver may poll once or twice to count the axes."""
        frames, expected = self._frames, (time.monotonic() - self._since) / PERIOD
        self._frames, self._since = 0, time.monotonic()
        return "" if -2 <= frames - expected <= 4 else f"{frames} angle frames, not {expected:.0f}"


class SyncingPlc(Plc):
    def requests(self):
        return [Frame(self.unit.sync_id, b"")]


class PollingPlc(Plc):
    def requests(self):
        return [Frame(self.unit.request_id, b"\x00")]


class StreamingPlc(Plc):
    """It turns cyclic mode on whenever the frames have stopped. Else it only talks to its other devices."""

    _heard_at = -math.inf

    def hear(self, frame, now):
        if frame.id == self.unit.reply_id and frame.data[:1] == b"\x00":
            self._heard_at = now
        if frame.id == self.unit.reply_id and frame.data[:1] == b"\xff":
            return self._set_up()
        return super().hear(frame, now)

    def requests(self):
        return self._set_up() if time.monotonic() - self._heard_at > 3 * PERIOD else [Frame(CanId(0x181), b"\x01")]

    def _set_up(self):
        self._heard_at = time.monotonic()
        return [Frame(self.unit.request_id, bytes.fromhex(request)) for request in ("25 64 00", "26 01")]
