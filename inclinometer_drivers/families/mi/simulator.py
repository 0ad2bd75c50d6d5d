"""A simulated MI. Its damping time is kept, but does not damp."""

import struct
import time

from ...links.serial import Line
from ...simulation.motion import Motion
from ...simulation.serial import Answer, SerialSimulator, SerialUnit
from . import protocol
from .protocol import BROADCAST, EXCEPTION, READ, VENDOR, WRITE, Register

__all__ = ["MiUnit", "SerialSimulator"]

_FACTORY_LINE = Line(9600, "even")
_REQUEST_TIMEOUT = 0.5


class MiUnit(SerialUnit):
    def __init__(
        self,
        address: int = protocol.FACTORY_ADDRESS,
        line: Line = _FACTORY_LINE,
        motion: Motion | None = None,
        serial_number: int = 200001,
    ) -> None:
        super().__init__(motion)
        self.address, self.line, self.serial_number = address, line, serial_number
        self.product, self.firmware = b"MI-1  ", b"v1.1  "
        #: None stands for firmware before v1.1.
        self.temperature_c: float | None = 24.12
        #: In thousandths of a degree.
        self.offset = 0
        self.words = {Register.DAMPING: 1000, Register.DIRECTION: 0, Register.OUTPUT_MODE: 0}
        #: Faults: flash that keeps its old value, and function 110 commands that fail.
        self.flash_worn = False
        self.refused_commands: set[int] = set()
        self.boot()

    def boot(self) -> None:
        self._received, self._heard_at = b"", 0.0
        self._low_words = {Register.ANGLE_LOW: 0, Register.OFFSET_LOW: 0}

    def hear(self, data: bytes, now: float) -> Answer | None:
        # A pty keeps no gaps between frames, so a request is known by its CRC.
        if now - self._heard_at > _REQUEST_TIMEOUT:
            self._received = b""
        self._received, self._heard_at = (self._received + data)[-64:], now
        for start in (len(self._received) - length for length in (8, 7, 6, 12, *range(4, 64))):
            if start >= 0 and not protocol.crc16(request := self._received[start:]):
                self._received = b""
                return self._answer(request) if request[0] in (self.address, BROADCAST) else None
        return None

    def _answer(self, request: bytes) -> Answer | None:
        function, data = request[1], request[2:-2]
        delay = protocol.response_time(self.line) + protocol.FLASH_TIME * (function != READ)
        if function == READ and len(data) == 4:
            body = self._read(*struct.unpack(">HH", data))
        elif function == WRITE and len(data) == 4:
            body = self._write(*struct.unpack(">HH", data))
        elif function == VENDOR and len(data) >= 2 and data[0] == len(data) + 1:
            result = self._vendor(data[1], data[2:])
            body = protocol.vendor_frame(0, data[1], result)[1:-2]
        else:
            body = bytes([function | EXCEPTION, 1])
        return None if request[0] == BROADCAST else Answer(protocol.frame(request[:1] + body), delay)

    def _read(self, first: int, count: int) -> bytes:
        start = 0 if self.words[Register.OUTPUT_MODE] else -180000
        angle = (self._measure() + self.offset - start) % 360000 + start
        words = [angle, angle >> 16, self.offset, self.offset >> 16, *self.words.values()]
        if self.temperature_c is not None:
            words.append(round(self.temperature_c * 100))
        if not first < first + count <= len(words):
            return bytes([READ | EXCEPTION, 2])
        return struct.pack(f">BB{count}H", READ, 2 * count, *(word & 0xFFFF for word in words[first : first + count]))

    def _write(self, number: int, value: int) -> bytes:
        if number >= Register.TEMPERATURE:
            return bytes([WRITE | EXCEPTION, 2])
        register = Register(number)
        if register in self._low_words:
            self._low_words[register] = value
        else:
            self.stored_writes += 1
            if not self.flash_worn:
                self._store(register, value)
        return struct.pack(">BHH", WRITE, register, value)

    def _store(self, register: Register, value: int) -> None:
        if register in self.words:
            self.words[register] = value
        else:
            (whole,) = struct.unpack(">i", struct.pack(">HH", value, self._low_words[Register(register - 1)]))
            self.offset = whole if register == Register.OFFSET_HIGH else whole - self._measure()

    def _vendor(self, command: int, data: bytes) -> bytes:
        if command == protocol.GET_INFO:
            return protocol.INFO.pack(self.serial_number, self.firmware, self.product)
        code = data[-1] if data and command not in self.refused_commands else 0xFF
        ours = struct.pack(">BI", protocol.DEVICE_TYPE, self.serial_number)
        if command == protocol.SET_BAUD and code < len(protocol.BAUD_RATES):
            self.line = Line(protocol.BAUD_RATES[code], self.line.parity, self.line.stop_bits)
        elif command == protocol.SET_FRAMING and code < len(protocol.FRAMINGS):
            self.line = Line(self.line.baud, *protocol.FRAMINGS[code])
        elif command == protocol.SET_ADDRESS and data[:-1] == ours and (1 <= code <= 100 or code == 127):
            self.address = code
        else:
            return b"\x01"
        self.stored_writes += 1
        return b"\x00"

    def _measure(self) -> int:
        angle = self.motion(time.time())[0]
        return round((-angle if self.words[Register.DIRECTION] else angle) * 1000) % 360000
