"""A simulated MI."""

import struct
import time

from ...links.modbus import rtu
from ...links.modbus.errors import ILLEGAL_FUNCTION, ILLEGAL_REGISTER
from ...links.modbus.requests import READ_HOLDING, WRITE_ONE
from ...links.serial import Line
from ...simulation.filters import MovingAverage
from ...simulation.modbus import ModbusUnit, refusal
from ...simulation.motion import Motion
from ...simulation.serial import Answer, SerialSimulator
from . import protocol
from .protocol import VENDOR, Register

__all__ = ["MiUnit", "SerialSimulator"]

_FACTORY_LINE = Line(9600, "even")


class MiUnit(ModbusUnit):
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
        super().boot()
        self._low_words = {Register.ANGLE_LOW: 0, Register.OFFSET_LOW: 0}
        #: By register: the other half of a 32-bit value, of which one half has been read.
        self._latched: dict[int, int] = {}

    def low_pass(self) -> MovingAverage:
        return MovingAverage(self.words[Register.DAMPING] / 1000)

    def answer(self, address: int, function: int, data: bytes) -> Answer | None:
        delay = protocol.response_time(self.line)
        writes_before = self.stored_writes
        if function == READ_HOLDING and len(data) == 4:
            body = self._read(*struct.unpack(">HH", data))
        elif function == WRITE_ONE and len(data) == 4:
            body = self._write(*struct.unpack(">HH", data))
        elif function == VENDOR and "drops_function_110" in self.quirks:
            return None
        elif function == VENDOR and "refuses_function_110" in self.quirks:
            body = refusal(function, ILLEGAL_FUNCTION)
        elif function == VENDOR and len(data) >= 2 and data[0] == len(data) + 1:
            body = protocol.vendor_body(data[1], self._vendor(data[1], data[2:]))
        else:
            body = refusal(function, ILLEGAL_FUNCTION)
        if function == WRITE_ONE or self.stored_writes != writes_before:
            delay += protocol.FLASH_TIME
        sender = self.address if "acknowledges_from_new_address" in self.quirks else address
        return Answer(rtu.frame(bytes([sender]) + body), delay)

    def _read(self, first: int, count: int) -> bytes:
        start = 0 if self.words[Register.OUTPUT_MODE] else -180000
        angle = (self._measure() + self.offset - start) % 360000 + start
        words = [angle, angle >> 16, self.offset, self.offset >> 16, *self.words.values()]
        if self.temperature_c is not None and "old_firmware" not in self.quirks:
            words.append(round(self.temperature_c * 100))
        if not first < first + count <= len(words):
            return refusal(READ_HOLDING, ILLEGAL_REGISTER)
        values = [self._through_latch(register, words) & 0xFFFF for register in range(first, first + count)]
        return struct.pack(f">BB{count}H", READ_HOLDING, 2 * count, *values)

    def _through_latch(self, register: int, words: list[int]) -> int:
        if register in self._latched:
            return self._latched.pop(register)
        if "lasting_latch" in self.quirks and register <= Register.OFFSET_HIGH:
            other_half = register ^ 1
            self._latched[other_half] = words[other_half]
        return words[register]

    def _write(self, number: int, value: int) -> bytes:
        if number >= Register.TEMPERATURE:
            return refusal(WRITE_ONE, ILLEGAL_REGISTER)
        register = Register(number)
        if register in self._low_words:
            self._low_words[register] = value
        else:
            self.stored_writes += 1
            if not self.flash_worn:
                self._store(register, value)
        return struct.pack(">BHH", WRITE_ONE, register, value)

    def _store(self, register: Register, value: int) -> None:
        if register in self.words:
            self.words[register] = value
            return
        (whole,) = struct.unpack(">i", struct.pack(">HH", value, self._low_words[Register(register - 1)]))
        self.offset = whole if register == Register.OFFSET_HIGH else whole - self._measure()
        if "wraps_offset" in self.quirks:
            self.offset %= 360000

    def _vendor(self, command: int, data: bytes) -> bytes:
        if command == protocol.GET_INFO:
            firmware = b"v1.0  " if "old_firmware" in self.quirks else self.firmware
            return protocol.INFO.pack(self.serial_number, firmware, self.product)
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
        angle = self.senses.angle(time.time())
        return round((-angle if self.words[Register.DIRECTION] else angle) * 1000) % 360000
