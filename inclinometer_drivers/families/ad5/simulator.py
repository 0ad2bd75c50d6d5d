"""Simulated AD5s on an SEI bus, with its busy line. At a wrong speed they mishear as a UART does."""

import math
import struct
import time
from collections.abc import Sequence

from ...links.serial import Line
from ...simulation.motion import MOTIONS, Motion
from ...simulation.physics import shaft_angle
from ...simulation.ports import NetworkPort
from ...simulation.serial import Answer, SerialSimulator, SerialUnit, mishear
from . import protocol
from .protocol import COUNT_SPAN, EVERY_ADAPTER, Command

__all__ = ["Ad5Unit", "NetworkPort", "SeiSimulator"]

_RESPONSE_TIME, _EEPROM_TIME = 0.0002, 0.01
_JUNK, _BCD = 0x123456, 0x01
_BAUD_BY_CODE = {code: baud for baud, code in protocol.BAUD_CODES.items()}
#: How many bytes follow each command byte.
_ARGUMENT_BYTES = {
    **dict.fromkeys((0x03, 0x08, 0x0B, 0x0E, *range(0x21, 0x25), *range(0x45, 0x49)), 0),
    **dict.fromkeys((0x0C, 0x0D, 0x0F, *range(0x41, 0x45)), 1),
    **dict.fromkeys(range(0x31, 0x35), 2),
    **dict.fromkeys((*protocol.SET_POSITION_CODES, 0x06), 4),
    0x07: 5,
    0x04: 8,
    0x05: 8,
}


class Ad5Unit(SerialUnit):
    """Each port has a motion. The encoders give `resolutions` counts a turn, and start out referenced."""

    def __init__(self, address: int = 0, motion: Motion | None = None, serial_number: int = 300001) -> None:
        super().__init__(motion)
        self.address, self.serial_number, self.model = address, serial_number, protocol.MODEL
        #: Those of ports 2 to 4; `motion` is port 1's.
        self.other_motions = dict.fromkeys(protocol.PORTS[1:], MOTIONS["still"])
        self.resolutions, self.cmrs, self.power_up_mode = [10000] * 4, [0xB8] * 4, 0x55
        #: The high nibbles of the single-byte commands that it has obeyed.
        self.obeyed: set[int] = set()
        self._break_since = math.inf
        self.boot()
        self._zeros, self._ready_at = [0] * 4, 0.0

    def boot(self) -> None:
        self.line, self.mode = Line(protocol.WAKE_BAUD), self.power_up_mode
        self._zeros = [self._travel(index) for index in range(4)]
        self._command, self._holding = b"", False
        self._ready_at = time.monotonic() + protocol.RESET_TIME

    @property
    def busy(self) -> bool:
        return self.powered and (self._holding or bool(self._command))

    def count(self, port: int) -> int:
        return self._travel(port - 1) - self._zeros[port - 1]

    def hold_break(self, held: bool, now: float) -> None:
        if self.powered and not held and now - self._break_since >= protocol.BREAK_TIME:
            self.boot()
        self._break_since = now if held else math.inf

    def pulse_index(self, port: int) -> None:
        """The encoder passes its index mark."""
        if self.mode & protocol.indexed_bit(port):
            self._zeros[port - 1] = self._travel(port - 1)

    def hear(self, data: bytes, now: float) -> Answer | None:
        """One byte at a time."""
        if self._holding or now < self._ready_at:
            self._holding = False
            return None
        if self._command:
            return self._continue(self._command + data)
        kind, address = divmod(data[0], 16)
        if address not in (self.address, EVERY_ADAPTER):
            return None
        if kind == protocol.MULTIPLE_BYTES:
            self._command = data
            return None
        return self._single_byte(kind, data)

    def _single_byte(self, kind: int, request: bytes) -> Answer | None:
        if 0 <= (index := kind - protocol.RESET_PORT) < 4:
            self._zeros[index], reply = self._travel(index), b"\x5a" if "odd_reset_reply" in self.quirks else request
        elif protocol.GET_POSITION <= kind <= protocol.GET_ALL_POSITIONS:
            ports = protocol.PORTS if kind == protocol.GET_ALL_POSITIONS else (kind,)
            reply = b"".join(map(self._position, ports))
        else:
            return None
        self.obeyed.add(kind)
        return Answer(reply, _RESPONSE_TIME)

    def _position(self, port: int) -> bytes:
        count = self.count(port)
        if not self.mode & protocol.active_bit(port):
            count = _JUNK if "junk_from_inactive_ports" in self.quirks else 0
        elif self.cmrs[port - 1] & _BCD:
            count = int(str(count % 1_000_000), 16)
        if "unsigned_top_byte" in self.quirks:
            return struct.pack(">I", count % COUNT_SPAN)
        return struct.pack(">i", (count + COUNT_SPAN // 2) % COUNT_SPAN - COUNT_SPAN // 2)

    def _continue(self, request: bytes) -> Answer | None:
        needed = _ARGUMENT_BYTES.get(request[1])
        self._command = request if needed is not None and len(request) < 2 + needed else b""
        if needed is None or self._command:
            return None
        before = self.stored_writes
        data = self._read(request[1], request[2:])
        if data is None and not self._write(request[1], request[2:]):
            return None
        reply = protocol.with_checksum(request, data or b"")
        return Answer(reply, _EEPROM_TIME if self.stored_writes > before else _RESPONSE_TIME)

    def _read(self, command: int, data: bytes) -> bytes | None:
        serial = self.serial_number.to_bytes(4, "big")
        if command in (Command.CHECK_SERIAL, Command.FAIL_SERIAL):
            number, mask = struct.unpack(">II", data)
            self._holding = (self.serial_number & mask == number) == (command == Command.CHECK_SERIAL)
        replies: dict[int, bytes | None] = {
            Command.READ_SERIAL: serial,
            Command.GET_ADDRESS: bytes([self.address]) if data == serial else None,
            Command.READ_FACTORY_INFO: protocol.FACTORY_INFO.pack(
                self.model, 0x0104, 0, self.serial_number, 10, 18, 2005
            ),
            Command.READ_MODE: bytes([self.mode]),
            **{Command.READ_RESOLUTION + n: value.to_bytes(2, "big") for n, value in enumerate(self.resolutions)},
            **{Command.READ_CMR + n: bytes([value]) for n, value in enumerate(self.cmrs)},
        }
        return replies.get(command)

    def _write(self, command: int, data: bytes) -> bool:
        value = int.from_bytes(data, "big")
        if command in protocol.SET_POSITION_CODES:
            index = protocol.SET_POSITION_CODES.index(command)
            start = self._zeros[index] if "preset_adds" in self.quirks else self._travel(index)
            self._zeros[index] = start - int.from_bytes(data, "big", signed=True)
        elif command == Command.CHANGE_MODE:
            self.mode = value
        elif command == Command.RESET:
            self.boot()
        elif command == Command.CHANGE_BAUD and value in _BAUD_BY_CODE:
            self.line = Line(_BAUD_BY_CODE[value])
        else:
            return self._store(command, value)
        return True

    def _store(self, command: int, value: int) -> bool:
        if command == Command.ASSIGN_ADDRESS and value >> 8 == self.serial_number and value & 0xFF < EVERY_ADAPTER:
            self.address = value & 0xFF
        elif command == Command.CHANGE_POWER_UP_MODE:
            self.mode = self.power_up_mode = value
        elif 0 <= (index := command - Command.CHANGE_RESOLUTION) < 4 and value >= 2:
            self.resolutions[index] = value
        elif 0 <= (index := command - Command.CHANGE_CMR) < 4:
            self.cmrs[index] = value
        else:
            return False
        self.stored_writes += 1
        return True

    def _travel(self, index: int) -> int:
        motion = self.other_motions[index + 1] if index else self.motion
        return round(shaft_angle(motion, time.time()) / 360 * self.resolutions[index])


class SeiSimulator(SerialSimulator[Ad5Unit]):
    """On a `NetworkPort`, the busy line shows on CTS. Set `faults.echo` for the vendor's RS-232 adapter."""

    def _hear(self, data: bytes, now: float) -> None:
        baud = self.port.host_line(Line()).baud
        for byte in data:
            powered = [unit for unit in self.units if unit.powered]
            # While one device holds the busy line, the others ignore the bus.
            listeners = [unit for unit in powered if unit.busy] or powered
            self._answer(
                [(u, u.line, u.hear(bytes([heard]), now)) for u in listeners for heard in self._heard(u, byte, baud)]
            )
        self.port.set_cts(not any(unit.busy for unit in self.units))

    @staticmethod
    def _heard(unit: Ad5Unit, byte: int, baud: int) -> Sequence[int]:
        return (byte,) if baud == unit.line.baud else mishear(bytes([byte]), baud, unit.line.baud)
