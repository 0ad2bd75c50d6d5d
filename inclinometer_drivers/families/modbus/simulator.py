"""A simulated sensor for any profile. It knows no more of the real one than its profile does."""

import math
import struct
import time
from collections import deque
from collections.abc import Sequence

from ...core.geometry import up_vector, wrap
from ...core.readings import Vector
from ...links.modbus import rtu
from ...links.modbus.errors import ILLEGAL_FUNCTION, ILLEGAL_REGISTER
from ...links.modbus.requests import MOST_READ, READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE
from ...links.serial import Line
from ...simulation.modbus import ModbusUnit, refusal
from ...simulation.motion import Motion
from ...simulation.serial import Answer, SerialSimulator
from .profile import Field, Profile, Write, spans_of

__all__ = ["ProfileUnit", "SerialSimulator"]

#: The share of its profile's response time that it takes.
_PROMPTNESS = 0.25
#: Rates come from two attitudes that are this many seconds apart.
_MOMENT = 0.01


class ProfileUnit(ModbusUnit):
    def __init__(
        self, profile: Profile, address: int = 0, line: Line | None = None, motion: Motion | None = None
    ) -> None:
        super().__init__(motion)
        self.profile, self.address = profile, address or profile.address
        self.line = line or Line(profile.baud, profile.parity)
        self.temperature_c = 24.12
        self.face_down = False
        #: What it subtracts from each angle after a reboot.
        self.stored_reference = (0.0,) * len(profile.angles)
        #: Words that override what it would send, by function and register.
        self.forced: dict[tuple[int, int], int] = {}
        self.boot()

    def boot(self) -> None:
        super().boot()
        self.reference = self.stored_reference
        self._last_writes: deque[bytes] = deque(maxlen=max(len(self.profile.zero), len(self.profile.save)))

    def answer(self, address: int, function: int, data: bytes) -> Answer | None:
        if function in (READ_HOLDING, READ_INPUT) and len(data) == 4:
            body = self._read(function, *struct.unpack(">HH", data))
        elif function in (WRITE_ONE, WRITE_MANY):
            body = self._write(bytes([function]) + data)
        else:
            body = refusal(function, ILLEGAL_FUNCTION)
        if not body:
            return None
        return Answer(rtu.frame(bytes([address]) + body), _PROMPTNESS * self.profile.response_time)

    def _read(self, function: int, first: int, count: int) -> bytes:
        words = {register: word for (kind, register), word in self._registers().items() if kind == function}
        if not words:
            return refusal(function, ILLEGAL_FUNCTION)
        asked = range(first, first + count)
        hidden = spans_of(self.profile.zero_reference) if "hides_zero_reference" in self.quirks else []
        if any(span.first in asked and span.function == function for span in hidden):
            return refusal(function, ILLEGAL_REGISTER)
        has_gaps = not all(register in words for register in asked)
        if has_gaps and "ignores_gaps" in self.quirks:
            return b""
        is_outside = not (1 <= count <= MOST_READ and min(words) <= first and asked[-1] <= max(words))
        if is_outside or (has_gaps and "refuses_gaps" in self.quirks):
            return refusal(function, ILLEGAL_REGISTER)
        return struct.pack(f">BB{count}H", function, 2 * count, *(words.get(register, 0) for register in asked))

    def _write(self, body: bytes) -> bytes:
        profile = self.profile
        step = next((step for step in (*profile.zero, *profile.save) if step.request.body == body), None)
        if step is None:
            return refusal(body[0], ILLEGAL_REGISTER)
        self._last_writes.append(body)
        if self._has_just_heard(profile.zero):
            self.reference = self._angles(time.time())
            if not profile.save:
                self._store()
        elif self._has_just_heard(profile.save):
            self._store()
        return step.request.reply_head

    def _has_just_heard(self, sequence: Sequence[Write]) -> bool:
        return bool(sequence) and list(self._last_writes)[-len(sequence) :] == [step.request.body for step in sequence]

    def _store(self) -> None:
        self.stored_reference = self.reference
        self.stored_writes += 1

    def _registers(self) -> dict[tuple[int, int], int]:
        profile, now = self.profile, time.time()
        start = 0.0 if profile.angle_range == "unsigned" else -180.0
        sent = [wrap(angle - part, start) for angle, part in zip(self._angles(now), self.reference, strict=True)]
        groups: list[tuple[Sequence[Field], Sequence[float]]] = [
            (profile.zero_reference, self.reference),
            (profile.temperature, [self.temperature_c]),
            (profile.angles, sent),
        ]
        if profile.acceleration or profile.rates:
            groups += [(profile.acceleration, self._up(now)), (profile.rates, self._rates(now))]
        words = {(span.function, register): 0 for span in profile.watch for register in range(span.first, span.end)}
        for fields, values in groups:
            for field, value in zip(fields, values, strict=False):
                for register, word in enumerate(field.words_for(value), field.span.first):
                    words[field.span.function, register] = word
        return words | self.forced

    def _angles(self, now: float) -> tuple[float, ...]:
        """As its profile defines them, before its zero."""
        if not self.profile.euler:
            return tuple(map(wrap, self.motion(now)[: len(self.profile.angles)]))
        x, y, z = self._up(now)
        return math.degrees(math.atan2(y, z)), math.degrees(-math.asin(x))

    def _up(self, now: float) -> Vector:
        return up_vector(*self.motion(now), self.face_down)

    def _rates(self, now: float) -> list[float]:
        """Those of the shortest turn, in degrees a second. Up turns the other way than the sensor does."""
        (a, b, c), (x, y, z) = self._up(now), self._up(now - _MOMENT)
        return [math.degrees(part) / _MOMENT for part in (b * z - c * y, c * x - a * z, a * y - b * x)]
