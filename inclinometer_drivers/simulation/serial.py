"""A simulated serial line: wire timing, collisions and faults."""

import enum
import functools
import itertools
import math
import operator
import time
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from ..core.options import Values
from ..links.serial import STRAY, Line
from .base import SimulatedUnit, Simulator
from .ports import Port, PtyPort


class Answer(NamedTuple):
    data: bytes
    #: From the request's last byte to the answer's first.
    delay: float = 0.0


class Overlap(enum.Enum):
    """What the host receives when several units answer one request. It depends on the wiring."""

    #: They talk at once, and a low bit wins.
    COLLIDE = "collide"
    #: The first of the simulator's units drowns the others out.
    ONE_WINS = "one_wins"
    #: Each reply comes whole, straight after the one before.
    IN_TURN = "in_turn"


class SerialUnit(SimulatedUnit):
    line = Line()

    @abstractmethod
    def hear(self, data: bytes, now: float) -> Answer | None:
        """Take bytes from the host, which may be part of a request."""

    def speak(self, now: float) -> bytes:
        """What it sends unasked, once `speaks_at` has come."""
        return b""

    def hold_break(self, held: bool, now: float) -> None:
        pass


S = TypeVar("S", bound=SerialUnit)


class SerialSimulator(Simulator[S]):
    """With `timing` off, replies take no time. Change `overlap` at any time."""

    def __init__(self, units: Sequence[S], port: Port | None = None, *, timing: bool = True, seed: int = 0) -> None:
        super().__init__(units, seed)
        self.port = port or PtyPort()
        self.timing = timing
        self.overlap = Overlap.COLLIDE
        self._in_break = False
        self._host_done_at = 0.0

    @property
    def options(self) -> Values:
        return {"port": self.port.name}

    def hear_other_master(self, request: bytes, line: Line, *, host_hears_it: bool = True) -> list[bytes]:
        """A request that is not the host's. The host hears the answers, which are returned too."""
        now = time.monotonic()
        self._host_done_at = max(now, self._host_done_at) + self._seconds(line, len(request))
        if host_hears_it:
            self._deliver(request, self._host_done_at, line)
        results = [(unit, line, unit.hear(request, now)) for unit in self.units if unit.powered and unit.line == line]
        self._answer(results)
        return [answer.data for _, _, answer in results if answer]

    def _plug(self) -> None:
        self.port.plug()

    def _unplug(self) -> None:
        self.port.unplug()

    def _release(self) -> None:
        self.port.release()

    def _listen(self, timeout: float) -> None:
        data = self.port.read(timeout, self._waker)
        now = time.monotonic()
        if self.port.in_break != self._in_break:
            self._in_break = self.port.in_break
            for unit in self.units:
                unit.hold_break(self._in_break, now)
        if data:
            line = self.port.host_line(self.units[0].line if self.units else Line())
            self._host_done_at = max(now, self._host_done_at) + self._seconds(line, len(data))
            if self.faults.echo:
                self._deliver(data, self._host_done_at, line)
            self._hear(data, now)

    def _hear(self, data: bytes, now: float) -> None:
        # At the wrong speed or parity, a request fails its checksum.
        listeners = [unit for unit in self.units if unit.powered and self.port.host_line(unit.line) == unit.line]
        self._answer([(unit, unit.line, unit.hear(data, now)) for unit in listeners])

    def _answer(self, results: list[tuple[S, Line, Answer | None]]) -> None:
        answers = [(unit, line, answer) for unit, line, answer in results if answer]
        if not answers:
            return
        if self.overlap is not Overlap.IN_TURN:
            unit, line, first = answers[0]
            data = first.data if self.overlap is Overlap.ONE_WINS else _collide([each.data for _, _, each in answers])
            answers = [(unit, line, Answer(data, first.delay))]
        free_at = 0.0
        for unit, line, answer in answers:
            starts_at = max(free_at, self._host_done_at + (answer.delay if self.timing else 0.0))
            self._reply(unit, answer.data, starts_at, line)
            free_at = starts_at + self._seconds(line, len(answer.data))

    def _speak(self, unit: S, now: float) -> None:
        if data := unit.speak(now):
            self._reply(unit, data, now, unit.line)

    def _make_noise(self, count: int) -> None:
        self.port.write(self.random.randbytes(count))

    def _reply(self, unit: S, data: bytes, starts_at: float, line: Line) -> None:
        if self._happens(self.faults.corrupt):
            flipped = int.from_bytes(data, "big") ^ 1 << self.random.randrange(8 * len(data))
            data = flipped.to_bytes(len(data), "big")
        if self.faults.stray:
            data = bytes([self.random.choice(STRAY), *data, self.random.choice(STRAY)])
        if (ends_at := self._arrival(unit, starts_at + self._seconds(line, len(data)))) is not None:
            self._deliver(data, ends_at, line)

    def _deliver(self, data: bytes, ends_at: float, line: Line) -> None:
        burst = self.faults.burst
        pieces = [bytes([byte]) for byte in data] if burst or self.faults.trickle else [data]
        for index, piece in enumerate(pieces, 1):
            when = ends_at - self._seconds(line, len(pieces) - index)
            when = math.ceil(when / burst) * burst if burst else when
            self._schedule(when, functools.partial(self.port.write, piece))

    def _seconds(self, line: Line, characters: int) -> float:
        return line.seconds(characters) if self.timing else 0.0


def _collide(replies: Sequence[bytes]) -> bytes:
    columns = itertools.zip_longest(*replies, fillvalue=0xFF)
    return bytes(functools.reduce(operator.and_, column) for column in columns)


def mishear(data: bytes, sent_baud: int, heard_baud: int) -> bytes:
    """What an 8N1 receiver makes of bytes sent back to back at another speed, less framing errors."""
    bits = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    heard, free_at = bytearray(), 0.0
    for edge, bit in enumerate(bits):
        if bit or edge < free_at or (edge and not bits[edge - 1]):
            continue
        times = [edge + (n + 0.5) * sent_baud / heard_baud for n in range(10)]
        start, *payload, stop = (bits[int(at)] if at < len(bits) else 1 for at in times)
        free_at = times[0] if start else times[-1]
        if stop and not start:
            heard.append(sum(bit << n for n, bit in enumerate(payload)))
    return bytes(heard)
