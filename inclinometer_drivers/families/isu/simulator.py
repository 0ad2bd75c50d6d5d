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
from .protocol import ANGLE_PERIOD, ANGLE_RAM, ANY_MODULE, COMMAND_TIMEOUT, Function

__all__ = ["IsuUnit", "SerialSimulator"]

_TRIGGER_TIME = 0.1
_RESPONSE_TIME, _WORD_WRITE_TIME = 0.002, 0.005
_SLOW_RESPONSE_TIME, _SLOW_WORD_WRITE_TIME, _SLOW_BOOT_TIME = 0.09, 0.02, 1.5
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
        self.boot_time = 0.05
        #: Words that cannot be written.
        self.worn_words: set[int] = set()
        #: The power fails after this many more words. The word then being written keeps `torn_word`, if that is set.
        self.words_until_power_cut = math.inf
        self.torn_word: int | None = None
        self.boot()
        self._ready_at = self._first_angle_at = 0.0  # It has been running for a while.
        self.speaks_at = 0.0 if rx_low else math.inf

    @property
    def sound(self) -> bool:
        return CHECKSUM.get(self.eeprom) == self._checksum()

    def duty(self, at: float) -> float:
        """Its PWM output, at a time on the system clock."""
        return degrees_to_duty(self.senses.angle(at - at % ANGLE_PERIOD))

    def boot(self) -> None:
        self.ram = bytearray(256)
        self.state = "normal" if self.sound else "hard"
        self.address = ADDRESS.get(self.eeprom)
        self._null_at_boot = NULL_POSITION.get(self.eeprom)
        self._received, self._timeout_at = b"", 0.0
        self._ready_at = time.monotonic() + (_SLOW_BOOT_TIME if "slow_boot" in self.quirks else self.boot_time)
        self._first_angle_at = self._ready_at + ANGLE_PERIOD
        self._sampled = -1
        self.speaks_at = self._first_angle_at if self.rx_low else math.inf

    def hold_break(self, held: bool, now: float) -> None:
        if not self.rx_low:
            self.speaks_at = now + _TRIGGER_TIME if held else math.inf

    def speak(self, now: float) -> bytes:
        self.speaks_at = max(self.speaks_at + ANGLE_PERIOD, now + ANGLE_PERIOD / 2) if self.rx_low else math.inf
        angle = wrap(protocol.decode_degrees(self._angle()))
        if self.state != "normal" or now < self._first_angle_at:
            return b""
        digits = f"{abs(angle):06.2f}" if "pads_with_zeros" in self.quirks else f"{abs(angle):6.2f}"
        return f"{'-' if angle < 0 else '+'}{digits}\r\n".encode()

    def hear(self, data: bytes, now: float) -> Answer | None:
        if self.rx_low or now < self._ready_at:
            return None
        for byte in data:
            request = self._collect(byte, now)
            if request and request[1] >> 4 in (ANY_MODULE, self.address):
                return self._answer(request)  # The rest is lost: it is deaf while it replies.
        return None

    def _collect(self, byte: int, now: float) -> bytes:
        """The command that this byte completes, if any. One that lost a byte swallows the start of the next."""
        if now > self._timeout_at:
            self._received = b""
        if not self._received or "times_out_from_last_byte" in self.quirks:
            self._timeout_at = now + COMMAND_TIMEOUT
        self._received += bytes([byte])
        if len(self._received) == 2 and not _fits(*self._received):
            self._received = self._received[1:]
        if len(self._received) < self._received[0] + 2:
            return b""
        request, self._received = self._received, b""
        return request

    def _answer(self, request: bytes) -> Answer | None:
        writes_before = self.stored_writes
        reply = self._reply(request)
        written = self.stored_writes - writes_before
        if not self.powered:
            return None
        if "slow_replies" in self.quirks:
            return Answer(reply, _SLOW_RESPONSE_TIME + written * _SLOW_WORD_WRITE_TIME)
        return Answer(reply, _RESPONSE_TIME + written * _WORD_WRITE_TIME)

    def _reply(self, request: bytes) -> bytes:
        function, data = request[1] >> 1 & 7, request[2:-1]
        if sum(request[1:-1]) & 0xFF != request[-1]:
            return b"\x01\xfd\xfd"
        if function > Function.RESET_NULL:
            return b"\x01\xff\xff"
        if self.state == "hard" and function != Function.GO_SOFT:
            code = request[1] if "error_repeats_header" in self.quirks else function
            return protocol.message(_ERROR_ADDRESS, 0, bytes([code]), reply=True)
        address = request[1] >> 4 if "replies_as_address_0" in self.quirks else self.address
        return protocol.message(address, function, self._obey(Function(function), data), reply=True)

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
            return bytes([data[0], len(data) - 1]) if "counts_ram_writes" in self.quirks else data[:2]
        elif function == Function.READ_EEPROM:
            words = self.eeprom[data[0] : data[0] + min(data[1], 120)]
            return struct.pack(f">B{len(words)}H", data[0], *words)
        elif function == Function.WRITE_EEPROM:
            self._write(dict(enumerate(struct.unpack(f">{len(data) // 2}H", data[1:]), data[0])))
            return bytes([data[0], len(data) // 2])
        elif function == Function.RESET_NULL:
            self._reset_null()
        return b""

    def _reset_null(self) -> None:
        null = self._null_sign * self._measure(time.time()) % 0x10000
        new = layout.changed(tuple(self.eeprom), NULL_POSITION, null)
        checksum_words = () if "reset_null_leaves_checksum" in self.quirks else CHECKSUM.span
        self._write({at: new[at] for at in (*NULL_POSITION.span, *checksum_words)})

    def _write(self, words: dict[int, int]) -> None:
        for at, word in words.items():
            if self.words_until_power_cut <= 0:
                self.words_until_power_cut = math.inf
                if self.torn_word is not None:
                    self.eeprom[at % WORDS] = self.torn_word
                self.power_off()
                return
            self.words_until_power_cut -= 1
            self.stored_writes += 1
            if at not in self.worn_words:
                self.eeprom[at % WORDS] = word
        if "moves_at_once" in self.quirks:
            self.address = ADDRESS.get(self.eeprom)
        if "checks_each_write" in self.quirks and self.state == "normal" and not self.sound:
            self.state = "hard"

    def _angle(self) -> int:
        """A new one every 533 ms, except in an error state."""
        tick = int(time.time() / ANGLE_PERIOD)
        starting = "zero_after_boot" in self.quirks and time.monotonic() < self._first_angle_at
        if self.state == "normal" and tick != self._sampled and not starting:
            self._sampled = tick
            null = self._null_at_boot if "null_needs_reset" in self.quirks else NULL_POSITION.get(self.eeprom)
            measured_at = time.time() if self.rx_low else tick * ANGLE_PERIOD  # It streams each as it is measured.
            angle = (self._measure(measured_at) - self._null_sign * null) % 0x10000
            self.ram[ANGLE_RAM : ANGLE_RAM + 2] = angle.to_bytes(2, "big")
        return int.from_bytes(self.ram[ANGLE_RAM : ANGLE_RAM + 2], "big")

    @property
    def _null_sign(self) -> int:
        return -1 if "adds_null" in self.quirks else 1

    def _measure(self, at: float) -> int:
        return protocol.encode_degrees(self.senses.angle(at))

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
