"""A simulated WitMotion unit: its bursts, its registers and its lock. Also the line that it streams on."""

import math
import struct
import time

from ...core.plausibility import GRAVITY
from ...core.readings import Vector
from ...links.serial import Line
from ...simulation.filters import Filter, first_order
from ...simulation.motion import Motion
from ...simulation.serial import Answer, SerialSimulator, SerialUnit, mishear
from . import protocol
from .protocol import ACCELERATION, ANGLES, BANDWIDTHS_HZ, BAUD_RATES, FIRST_TYPE, RATES, RATES_HZ, Register

_FACTORY = {Register.CONTENT: 0x1E, Register.RATE: 6, Register.BAUD: 2, Register.BANDWIDTH: 4}
_CALIBRATE, _KEY, _UNLOCKED_TIME, _BOOT_TIME = 0x01, 0xB588, 10.0, 0.3
_VERSION, _CELSIUS, _ZERO_ROLL = 10532, 24.12, math.radians(20)


class WitMotionUnit(SerialUnit):
    """It is running already when it is made."""

    def __init__(self, motion: Motion | None = None, number: int = 1) -> None:
        super().__init__(motion)
        self.senses.compensated = True
        self.serial_number = f"WT42{number:08d}"
        #: Registers by their numbers: those in force, and those that a restart brings back.
        self.ram: dict[int, int] = dict(_FACTORY.items())
        self.flash = dict(self.ram)
        #: Whether it was ever told to recalibrate itself, or to restore the factory's settings.
        self.is_ruined = False
        self.boot()
        self._burst_at = self.speaks_at = time.monotonic()

    def preset(self, register: Register, value: int) -> None:
        """Set it up as its owner has done."""
        self.ram[register] = self.flash[register] = value
        self._apply(restarted=True)

    def boot(self) -> None:
        self.ram, self._heard, self._replies = dict(self.flash), b"", b""
        self._locks_at = self._free_at = -math.inf
        self._burst_at = self.speaks_at = time.monotonic() + _BOOT_TIME
        self._apply(restarted=True)

    def low_pass(self) -> Filter | None:
        return first_order(1 / (math.tau * BANDWIDTHS_HZ.get(self.ram[Register.BANDWIDTH], 20)))

    def hear(self, data: bytes, now: float) -> Answer | None:
        """A reply waits for its turn in the stream."""
        self._heard += b"" if "old_model" in self.quirks else data
        while len(self._heard) >= 5:
            start, register, value = struct.unpack_from("<HBH", self._heard)
            self._heard = self._heard[5 if start == 0xAAFF else 1 :]
            if start == 0xAAFF:
                self._obey(register, value, now)
        if self._replies:
            self.speaks_at = min(self.speaks_at, max(now, self._free_at))
        return None

    def speak(self, now: float) -> bytes:
        data, self._replies = self._replies, b""
        if now >= self._burst_at:
            data = self._burst(time.time()) + data
            self._burst_at = max(self._burst_at + self._period, now - 0.1)
        self._free_at = max(self._free_at, now - 0.001) + self.line.seconds(len(data))
        self.speaks_at = max(self._burst_at, self._free_at)
        return data

    def _obey(self, register: int, value: int, now: float) -> None:
        if register == Register.READ:
            serial_number = enumerate(struct.unpack("<6H", self.serial_number.encode()), Register.SERIAL_NUMBER)
            words = self.ram | dict(serial_number)
            if "never_answers" not in self.quirks:
                self._replies += _frame(protocol.REGISTERS, *(words.get(value + n, 0) for n in range(4)))
        elif register == Register.KEY:
            self._locks_at = now + _UNLOCKED_TIME if value == _KEY else -math.inf
        elif now < self._locks_at:
            self.is_ruined |= register == _CALIBRATE or (register == Register.SAVE and value != 0)
            if register == Register.SAVE:
                self.flash, self.stored_writes = dict(self.ram), self.stored_writes + 1
            else:
                self.ram[register] = value
                self._apply(restarted=False)
                self._burst_at = self.speaks_at = max(min(self._burst_at, now + self._period), self._free_at)

    def _apply(self, *, restarted: bool) -> None:
        self.line = Line(BAUD_RATES.get(self.ram[Register.BAUD], 9600))
        if restarted or "rate_after_restart" not in self.quirks:
            self._period = 1 / RATES_HZ.get(self.ram[Register.RATE], 1e-9)

    def _burst(self, at: float) -> bytes:
        x, y, z = self.senses.up(at)
        roll, pitch = math.degrees(math.atan2(y, z)), math.degrees(math.atan2(-x, math.hypot(y, z)))
        is_old = "old_model" in self.quirks
        temperature = (_CELSIUS - 36.53) * 340 if is_old else _CELSIUS * 100
        words = {
            ACCELERATION: (*(part / protocol.G for part in self._acceleration_g(at)), temperature),
            RATES: (*(rate / protocol.DEG_S for rate in self.senses.rates(at)), temperature),
            ANGLES: (roll / protocol.DEG, pitch / protocol.DEG, 0, temperature if is_old else _VERSION),
        }
        content = self.ram[Register.CONTENT] & (0x0E if is_old else protocol.ALL_CONTENT)
        types = [FIRST_TYPE + bit for bit in range(content.bit_length()) if content >> bit & 1]
        return b"".join(_frame(kind, *words.get(kind, (0, 0, 0, 0))) for kind in types)

    def _acceleration_g(self, at: float) -> Vector:
        gain = 0.0 if "no_acceleration" in self.quirks else 1.101 if "reads_heavy" in self.quirks else 1.0
        x, y, z = (gain * part / GRAVITY for part in self.senses.acceleration(at))
        turn = _ZERO_ROLL if "holds_zero" in self.quirks else 0.0
        return x, y * math.cos(turn) + z * math.sin(turn), z * math.cos(turn) - y * math.sin(turn)


def _frame(kind: int, *words: float) -> bytes:
    data = struct.pack("<BB4H", protocol.HEADER, kind, *(round(word) & 0xFFFF for word in words))
    return data + bytes([sum(data) & 0xFF])


class StreamSimulator(SerialSimulator[WitMotionUnit]):
    """A host at another speed gets what its UART makes of the stream."""

    def _speak(self, unit: WitMotionUnit, now: float) -> None:
        data = unit.speak(now)
        try:
            host = self.port.host_line(unit.line)
        except IndexError:  # The adapter is unplugged.
            return
        if data := data if host.baud == unit.line.baud else mishear(data, unit.line.baud, host.baud):
            self._reply(unit, data, now, host if host.baud > unit.line.baud else unit.line)
