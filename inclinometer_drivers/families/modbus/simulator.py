"""A simulated sensor for any profile. It knows no more of the real one than its profile does."""

import math
import struct
import time
from collections import deque
from collections.abc import Sequence

from ...core.geometry import wrap
from ...core.plausibility import GRAVITY
from ...core.readings import Vector
from ...links.modbus import rtu
from ...links.modbus.errors import ILLEGAL_FUNCTION, ILLEGAL_REGISTER
from ...links.modbus.requests import MOST_READ, READ_HOLDING, READ_INPUT, WRITE_MANY, WRITE_ONE, RegisterRange
from ...links.serial import Line
from ...simulation.filters import MovingAverage
from ...simulation.modbus import ModbusUnit, refusal
from ...simulation.motion import Motion
from ...simulation.serial import Answer, SerialSimulator
from .profile import Field, Profile, Write, spans_of

__all__ = ["ProfileUnit", "SerialSimulator"]

#: The share of its profile's response time that it takes.
_PROMPTNESS = 0.25

#: By function and register.
_Words = dict[tuple[int, int], int]


class ProfileUnit(ModbusUnit):
    def __init__(
        self,
        profile: Profile,
        address: int = 0,
        line: Line | None = None,
        motion: Motion | None = None,
        number: int = 1,
    ) -> None:
        super().__init__(motion)
        self.profile, self.address = profile, address or profile.address
        self.line = line or Line(profile.baud, profile.parity, profile.stop_bits)
        #: What its serial number is made from.
        self.number = number
        self.temperature_c = 24.12
        self.face_down = False
        self.senses.compensated = profile.compensated
        #: In seconds. A filter that has a register starts as an MI's does.
        self.lag = 0.5 if profile.filter_lag else profile.lag
        #: What it subtracts from each angle after a reboot.
        self.stored_reference = (0.0,) * len(profile.angles)
        #: Words that override what it would send.
        self.forced: _Words = {}
        self.boot()

    @property
    def serial_number(self) -> str:
        serial = self.profile.serial_number
        if not serial:
            return ""
        return serial.text_in({serial.field.span: struct.pack(f">{serial.field.span.length}H", *self._serial_words())})

    def boot(self) -> None:
        super().boot()
        self.reference = self.stored_reference
        self._last_writes: deque[bytes] = deque(maxlen=len(self._steps()))
        #: The measurement of the last trigger.
        self._triggered = dict.fromkeys(self._measurement(), 0) if self.profile.trigger else {}

    def low_pass(self) -> MovingAverage:
        return MovingAverage(2 * self.lag)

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
        if "unknown_registers_read_0" in self.quirks:
            words = dict.fromkeys(asked, 0) | words
        has_gaps = not all(register in words for register in asked)
        if has_gaps and "ignores_gaps" in self.quirks:
            return b""
        is_outside = not (1 <= count <= MOST_READ and min(words) <= first and asked[-1] <= max(words))
        if is_outside or (has_gaps and "refuses_gaps" in self.quirks):
            return refusal(function, ILLEGAL_REGISTER)
        return struct.pack(f">BB{count}H", function, 2 * count, *(words.get(register, 0) for register in asked))

    def _write(self, body: bytes) -> bytes:
        profile = self.profile
        step = next((step for step in self._steps() if step.request.body == body), None)
        if step is None:
            return refusal(body[0], ILLEGAL_REGISTER)
        self._last_writes.append(body)
        if self._has_just_heard(profile.zero):
            self.reference = self._angles(time.time())
            if not profile.save:
                self._store()
        elif self._has_just_heard(profile.save):
            self._store()
        elif self._has_just_heard(profile.trigger):
            self._triggered = self._measurement()
        return step.request.reply_head

    def _steps(self) -> tuple[Write, ...]:
        return *self.profile.zero, *self.profile.save, *self.profile.trigger

    def _has_just_heard(self, sequence: Sequence[Write]) -> bool:
        return bool(sequence) and list(self._last_writes)[-len(sequence) :] == [step.request.body for step in sequence]

    def _store(self) -> None:
        self.stored_reference = self.reference
        self.stored_writes += 1

    def _registers(self) -> _Words:
        profile = self.profile
        watched = int(any(self.reference) and "zero_moves_watched_registers" in self.quirks)
        words = {(span.function, at): watched for span in profile.watch for at in range(span.first, span.end)}
        for expectation in filter(None, (profile.signature, profile.no_error)):
            words |= _placed(expectation.span, expectation.words[:1])
        if profile.serial_number:
            words |= _placed(profile.serial_number.field.span, self._serial_words())
        words |= _encoded(profile.zero_reference, self.reference) | _encoded(profile.filter_lag, [1000 * self.lag])
        words |= _encoded(profile.temperature, [self.temperature_c])
        return words | (self._triggered or self._measurement()) | self.forced

    def _measurement(self) -> _Words:
        profile, now = self.profile, time.time()
        start, limit = 0.0 if profile.angle_range == "unsigned" else -180.0, profile.measuring_range
        angles = [min(max(angle, -limit), limit) for angle in self._angles(now)]
        words = _encoded(
            profile.angles, [wrap(a - part, start) for a, part in zip(angles, self.reference, strict=True)]
        )
        if profile.acceleration:
            gain = 0.0 if "sends_0_g" in self.quirks else 1.101 if "rests_at_1_1_g" in self.quirks else 1.0
            acceleration = self._on_its_side(self.senses.acceleration(now))
            words |= _encoded(profile.acceleration, [gain * part / GRAVITY for part in acceleration])
        if profile.rates:
            rates = self._on_its_side(self.senses.rates(now))
            words |= _encoded(profile.rates, [-rate if self.face_down else rate for rate in rates])
        return words

    def _serial_words(self) -> tuple[int, ...]:
        assert self.profile.serial_number
        field, kind = self.profile.serial_number.field, self.profile.serial_number.kind
        size = field.layout.size
        data = f"{self.number:0{size}d}".encode() if kind == "text" else self.number.to_bytes(size, "big")
        if kind == "text" and size > 4:
            data = b"SIM" + data[3:]
        return field.words_of(bytes(size) if "blank_serial_number" in self.quirks else data)

    def _angles(self, now: float) -> tuple[float, ...]:
        """As its profile defines them, before its zero."""
        if len(self.profile.angles) == 1:
            return (wrap(self.senses.angle(now)),)
        if not self.profile.euler:
            return tuple(map(wrap, self.senses.angles(now)))
        x, y, z = self._on_its_side(self.senses.up(now))
        return math.degrees(math.atan2(y, z)), math.degrees(-math.asin(x))

    def _on_its_side(self, vector: Vector) -> Vector:
        """Face down, it is the mirror image of a sensor that lies face up."""
        return vector[0], vector[1], -vector[2] if self.face_down else vector[2]


def _encoded(fields: Sequence[Field], values: Sequence[float]) -> _Words:
    words: _Words = {}
    for field, value in zip(fields, values, strict=False):
        words |= _placed(field.span, field.words_for(value))
    return words


def _placed(span: RegisterRange, words: Sequence[int]) -> _Words:
    return {(span.function, register): word for register, word in enumerate(words, span.first)}
