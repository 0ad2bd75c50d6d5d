"""One unit's stream on a port: listens to it, finds its speed, and reads the registers whose values come within it."""

import math
import time
from collections.abc import Callable

from ...core.device import ATTEMPTS, Counts
from ...core.readings import Reading
from ...links.link import MAX_INPUT_AGE
from ...links.serial import Line, LineRefusedError, SerialLink
from .framing import Frame, Framer
from .other_models import OtherModel, other_model_in
from .protocol import BAUD_RATES, REGISTERS, Register, command
from .receiver import Receiver

#: The factories' speeds come first.
LIKELY_BAUD_RATES = tuple(dict.fromkeys((9600, 115200, 921600, *BAUD_RATES.values())))
#: Enough to hear a unit that sends ten times a second, as it does from the factory.
SHORT_LISTEN = 0.3
_REPLY_TIME = 0.2


class Stream:
    def __init__(self, link: SerialLink, counts: Counts) -> None:
        self.link, self._counts = link, counts
        self.framer, self.receiver = Framer(), Receiver(link.latency)
        self.on_reading: Callable[[Reading], None] = lambda reading: None
        #: Called before the first reading of a run, which could be another unit's.
        self.on_new_run: Callable[[], None] = lambda: None
        #: The monotonic time from which no input counts as a silence.
        self.silence_at = math.inf
        self._looked_at = -math.inf
        self._reply: tuple[int, ...] | None = None
        link.on_input = self._take

    @property
    def is_flowing(self) -> bool:
        return self.receiver.is_streaming(time.monotonic())

    @property
    def other_model(self) -> OtherModel | None:
        return other_model_in(self.framer.skipped_bytes)

    def wait(self, timeout: float, done: Callable[[], object] = lambda: False) -> None:
        """Frames are handled meanwhile."""
        self._drop_old_input()
        deadline = time.monotonic() + timeout
        while not done() and (now := time.monotonic()) < deadline:
            if data := self.link.receive(min(deadline, max(self.silence_at, now), now + MAX_INPUT_AGE / 2)):
                self._take(data)
            else:
                self.look_for_silence()

    def look_for_silence(self) -> None:
        self._looked_at = time.monotonic()
        if self._looked_at >= self.silence_at:
            self.link.drain()  # The delay may be ours.
            if self._looked_at >= self.silence_at:
                self.silence_at = math.inf
                self._use(self.framer.note_silence())

    def hears_unit(self, timeout: float) -> bool:
        """Whether a unit is heard at the link's present speed. It may be a model that is not read."""
        self.wait(timeout, lambda: self.is_flowing or self.other_model)
        return self.is_flowing or self.other_model is not None

    def try_baud(self, baud: int) -> None:
        self.link.try_line(Line(baud))
        time.sleep(self.link.latency)  # The adapter may still hold bytes that came at the speed before.
        self.link.clear_input()
        self.framer, self.silence_at = Framer(), math.inf
        self.receiver.end_run()

    def search(self) -> None:
        """Listen at every speed. The link stays at the unit's, or else goes back to its own."""
        for baud in LIKELY_BAUD_RATES:
            try:
                self.try_baud(baud)
            except LineRefusedError:
                continue
            if self.hears_unit(SHORT_LISTEN):
                return
        self.try_baud(self.link.configured_line.baud)

    def read_registers(self, first: int, attempts: int = ATTEMPTS) -> tuple[int, ...] | None:
        """Four registers, or None if the unit does not answer."""
        timeout = _REPLY_TIME + self.link.latency
        self._drop_old_input()
        self._reply = None
        for unanswered in range(attempts):
            self.link.send(command(Register.READ, first))
            self.wait(timeout, lambda: self._reply)
            if reply := self._reply:
                self._counts.timeouts += unanswered
                self.wait(unanswered * timeout)  # A reply does not name its registers, so no late one may be left.
                return reply
        return None

    def _drop_old_input(self) -> None:
        if time.monotonic() - self._looked_at > MAX_INPUT_AGE and self.link.clear_input():
            self._take(None)

    def _take(self, data: bytes | None) -> None:
        link, framer, now = self.link, self.framer, time.monotonic()
        self._looked_at, breaks, skipped = now, framer.breaks, framer.skipped
        if data is None:
            framer.tear()
            return
        frames = framer.feed(data, link.stamp_ns, now, link.line.seconds(1))
        self._counts.bad_frames += framer.breaks - breaks
        if framer.skipped > skipped:
            self.receiver.note_damage(now)
        self.silence_at = now + link.latency / 2 if framer.is_waiting else math.inf
        self._use(frames)

    def _use(self, frames: list[Frame]) -> None:
        receiver, oldest = self.receiver, self._looked_at - MAX_INPUT_AGE - self.link.latency
        run, readings = receiver.run, []
        for frame in frames:
            if frame.type == REGISTERS:
                self._reply = frame.words
            elif (reading := receiver.take(frame)) and frame.at >= oldest:  # The lock may have been long in coming.
                readings.append(reading)
        if receiver.run is not run:
            self.on_new_run()
        for reading in receiver.spread(readings):
            self.on_reading(reading)
