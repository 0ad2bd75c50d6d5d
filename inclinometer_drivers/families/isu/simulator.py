"""A simulated ISU, with a whole EEPROM whose checksum it checks."""

import math
import random
import struct
import time

from ...core.geometry import wrap
from ...simulation.motion import Motion
from ...simulation.serial import Answer, SerialSimulator, SerialUnit
from . import layout, protocol
from .layout import ADDRESS, AUTO_SHUTOFF, CHECKSUM, NULL_POSITION, WORDS
from .protocol import ANGLE_PERIOD, ANGLE_RAM, ANY_MODULE, Function

__all__ = ["IsuUnit", "SerialSimulator"]

_COMMAND_TIMEOUT, _TRIGGER_TIME, _RESPONSE_TIME, _WORD_WRITE_TIME = 0.4, 0.1, 0.002, 0.005
_ERROR_ADDRESS = 0xF


def degrees_to_duty(angle: float) -> float:
    """The PWM output: 4096 steps of 4.34 µs, after 23.33 % of a 30 Hz period."""
    return 23.33 + round(angle % 360 / 360 * 4096) * 4.34e-6 * 30 * 100


class IsuUnit(SerialUnit):
    """`state` is "normal", "hard" or "soft". With `rx_low`, RX is wired low and it streams ASCII."""

    def __init__(self, address: int = 0, motion: Motion | None = None, *, seed: int = 0, rx_low: bool = False) -> None:
        super().__init__(motion)
        chance = random.Random(seed)
        image = tuple(chance.getrandbits(16) for _ in range(WORDS))
        self.eeprom = list(AUTO_SHUTOFF.put(NULL_POSITION.put(ADDRESS.put(image, address), 0), 0))
        self.eeprom = list(CHECKSUM.put(self.eeprom, self._checksum()))
        self.rx_low = rx_low
        #: What the manual leaves open: when the checksum is checked and a new address starts, and who signs a reply.
        self.checks_after_each_write = False
        self.moves_at_once = False
        self.signs_replies = True
        self.boot_time = 0.05
        #: Faults: words that cannot be written, and a power cut after this many more are.
        self.worn_words: set[int] = set()
        self.words_until_power_cut = math.inf
        self.boot()
        self._ready_at = 0.0

    @property
    def sound(self) -> bool:
        return CHECKSUM.get(self.eeprom) == self._checksum()

    def boot(self) -> None:
        self.ram = bytearray(256)
        self.state = "normal" if self.sound else "hard"
        self.address = ADDRESS.get(self.eeprom)
        self._received, self._started_at = b"", 0.0
        self._ready_at = time.monotonic() + self.boot_time
        self._sampled = -1
        self.speaks_at = self._ready_at if self.rx_low else math.inf

    def hold_break(self, held: bool, now: float) -> None:
        if not self.rx_low:
            self.speaks_at = now + _TRIGGER_TIME if held else math.inf

    def speak(self, now: float) -> bytes:
        self.speaks_at = max(self.speaks_at + ANGLE_PERIOD, now + ANGLE_PERIOD / 2) if self.rx_low else math.inf
        angle = wrap(protocol.decode_degrees(self._angle()))
        return f"{'-' if angle < 0 else '+'}{abs(angle):6.2f}\r\n".encode() if self.state == "normal" else b""

    def hear(self, data: bytes, now: float) -> Answer | None:
        if self.rx_low or now < self._ready_at:
            return None
        if not self._received or now - self._started_at > _COMMAND_TIMEOUT:
            self._received, self._started_at = b"", now
        self._received += data
        while len(self._received) >= 2 and not _fits(*self._received[:2]):
            self._received = self._received[1:]
        if len(self._received) < 2 or len(self._received) < (length := self._received[0] + 2):
            return None
        request, self._received = self._received[:length], b""
        return self._answer(request) if request[1] >> 4 in (ANY_MODULE, self.address) else None

    def _answer(self, request: bytes) -> Answer | None:
        function, data = request[1] >> 1 & 7, request[2:-1]
        if sum(request[1:-1]) & 0xFF != request[-1]:
            return Answer(b"\x01\xfd\xfd", _RESPONSE_TIME)
        if function > Function.RESET_NULL:
            return Answer(b"\x01\xff\xff", _RESPONSE_TIME)
        if self.state == "hard" and function != Function.GO_SOFT:
            return Answer(protocol.message(_ERROR_ADDRESS, 0, bytes([function]), reply=True), _RESPONSE_TIME)
        address, before = self.address if self.signs_replies else request[1] >> 4, self.stored_writes
        reply = protocol.message(address, function, self._obey(Function(function), data), reply=True)
        return (
            Answer(reply, _RESPONSE_TIME + (self.stored_writes - before) * _WORD_WRITE_TIME) if self.powered else None
        )

    def _obey(self, function: Function, data: bytes) -> bytes:
        if function == Function.GO_SOFT and self.state == "hard":
            self.state = "soft"
        elif function == Function.RESET:
            self.boot()
        elif function == Function.READ_RAM:
            self._angle()
            return data[:1] + self.ram[data[0] : data[0] + min(data[1], 250)]
        elif function == Function.WRITE_RAM:
            self.ram[data[0] : data[0] + len(data) - 1] = data[1:]
            return data[:2]
        elif function == Function.READ_EEPROM:
            words = self.eeprom[data[0] : data[0] + min(data[1], 120)]
            return struct.pack(f">B{len(words)}H", data[0], *words)
        elif function == Function.WRITE_EEPROM:
            self._write(dict(enumerate(struct.unpack(f">{len(data) // 2}H", data[1:]), data[0])))
            return bytes([data[0], len(data) // 2])
        elif function == Function.RESET_NULL:
            new = layout.changed(tuple(self.eeprom), NULL_POSITION, self._measure(time.time()))
            self._write({at: new[at] for at in (*NULL_POSITION.span, *CHECKSUM.span)})
        return b""

    def _write(self, words: dict[int, int]) -> None:
        for at, word in words.items():
            if self.words_until_power_cut <= 0:
                self.words_until_power_cut = math.inf
                self.power_off()
                return
            self.words_until_power_cut -= 1
            self.stored_writes += 1
            if at not in self.worn_words:
                self.eeprom[at % WORDS] = word
        if self.moves_at_once:
            self.address = ADDRESS.get(self.eeprom)
        if self.checks_after_each_write and self.state == "normal" and not self.sound:
            self.state = "hard"

    def _angle(self) -> int:
        """A new one every 533 ms, except in an error state."""
        tick = int(time.time() / ANGLE_PERIOD)
        if self.state == "normal" and tick != self._sampled:
            self._sampled = tick
            angle = (self._measure(tick * ANGLE_PERIOD) - NULL_POSITION.get(self.eeprom)) % 0x10000
            self.ram[ANGLE_RAM : ANGLE_RAM + 2] = angle.to_bytes(2, "big")
        return int.from_bytes(self.ram[ANGLE_RAM : ANGLE_RAM + 2], "big")

    def _measure(self, at: float) -> int:
        return protocol.encode_degrees(self.motion(at)[0])

    def _checksum(self) -> int:
        return sum(CHECKSUM.put(self.eeprom, 0)) & 0xFFFF


def _fits(length: int, header: int) -> bool:
    """Whether a length and a function code can begin a command."""
    function = header >> 1 & 7
    if function in (Function.WRITE_RAM, Function.WRITE_EEPROM):
        fits = length >= 3 and (function == Function.WRITE_RAM or length % 2 == 0)
    else:
        fits = length == (3 if function in (Function.READ_RAM, Function.READ_EEPROM) else 1)
    return fits and not header & 1
