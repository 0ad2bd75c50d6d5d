"""A simulated GEMAC sensor: the whole protocol."""

import math
import time

from ...links.can.link import CanId, Frame
from ...simulation.can import BusSimulator, CanUnit, SlcanSimulator
from ...simulation.filters import Filter, butterworth, critically_damped
from ...simulation.motion import Motion
from . import protocol
from .protocol import ID_CODES, LAYOUTS, WRITE, Code, StatusBits

__all__ = ["BusSimulator", "GemacUnit", "SlcanSimulator"]

_BOOT_TIME, _DETECTION_TIME, _SLOW_DETECTION_TIME = 0.2, 0.02, 1.0
_VERSION = 0x0344
_FACTORY: dict[int, tuple[int, ...]] = {
    Code.REQUEST_ID: (0x300,),
    Code.REPLY_ID: (0x301,),
    Code.SYNC_ID: (0x100,),
    Code.BIT_RATE: (0,),
    Code.BUS_OFF_RECOVERY: (0,),
    Code.CYCLE_TIME: (250,),
    Code.CYCLIC_MODE: (0,),
    Code.FILTER: (2000, 2),
    Code.OFFSET_X: (0,),
    Code.OFFSET_Y: (0,),
}


class GemacUnit(CanUnit):
    """`ram` and `eeprom` map the code that reads a parameter to its raw values."""

    def __init__(
        self,
        axes: int = 2,
        request_id: CanId = protocol.FACTORY_REQUEST_ID,
        reply_id: CanId = protocol.FACTORY_REPLY_ID,
        sync_id: CanId = protocol.FACTORY_SYNC_ID,
        motion: Motion | None = None,
        serial_number: int = 100001,
    ) -> None:
        super().__init__(motion)
        self.axes, self.serial_number = axes, serial_number
        ids = (request_id, reply_id, sync_id)
        self.eeprom = _FACTORY | {code: (protocol.encode_id(i),) for code, i in zip(ID_CODES, ids, strict=True)}
        #: Faults: bits that are on for as long as they are set here, and an EEPROM that cannot be written.
        self.forced_status = 0
        self.eeprom_broken = False
        self.boot()
        self._announcing = self._detecting = False
        self.speaks_at = math.inf

    def boot(self) -> None:
        self.ram = dict(self.eeprom)
        self._active: dict[int, tuple[int, ...]] = {code: self.ram[code] for code in (*ID_CODES, Code.BIT_RATE)}
        #: The bits that stay set until function 02h.
        self.sticky_status = 0
        self.counter = 0
        self.request_id, self.reply_id, self.sync_id = (protocol.decode_id(self.ram[c][0]) for c in ID_CODES)
        self._announcing, self._detecting = True, self.ram[Code.BIT_RATE] == (0,)
        self.speaks_at = math.inf if self._detecting else time.monotonic() + _BOOT_TIME

    def low_pass(self) -> Filter:
        millihertz, kind = self.ram[Code.FILTER]
        if not kind:
            return butterworth(20.0, order=2)
        return (butterworth if kind == 1 else critically_damped)(millihertz / 1000)

    def hear(self, frame: Frame, now: float) -> list[Frame]:
        if self._detecting:
            delay = _SLOW_DETECTION_TIME if "slow_autobaud" in self.quirks else _DETECTION_TIME
            self._detecting, self.speaks_at = False, now + delay
        if self._announcing:
            return []
        cyclic = self.ram[Code.CYCLIC_MODE] == (1,)
        if frame.id == self.sync_id and not frame.data:
            return [self._angles(counted=cyclic and "counted_sync_replies" in self.quirks)]
        if frame.id != self.request_id or not frame.data:
            return []
        if frame.data.startswith(protocol.RESET):
            self.boot()
            return []
        if frame.data[0] == Code.ANGLES:
            return [self._angles(counted=cyclic and "polls_without_counter" not in self.quirks)]
        values = self._obey(frame.data, now)
        if values is None:
            self.sticky_status |= StatusBits.CMD_PARAM_ERROR
            if "silent_refusal" in self.quirks:
                return []
        reply = self._frame(frame.data[0], values or b"")
        if frame.data[0] == Code.STATUS:
            self.sticky_status = 0
        return [reply]

    def speak(self, now: float) -> list[Frame]:
        if self._announcing:
            self._announcing = False
            self._restart_cycle(now)
            return [self._frame(Code.BOOT, self._alive())] * 2
        cycle = self.ram[Code.CYCLE_TIME][0] / 1000
        # A busy host makes this thread late. It catches up, unless the whole process was stopped.
        missed = int((now - self.speaks_at) / cycle) if now - self.speaks_at > 0.2 else 0
        self.speaks_at += (missed + 1) * cycle
        self.counter = (self.counter + missed + 1) % 0x10000
        return [self._angles(counted=True)]

    def _obey(self, request: bytes, now: float) -> bytes | None:
        """The reply's values, or None for a refusal."""
        code = request[0]
        has_y = self.axes == 2 or (code == Code.OFFSET_Y and "one_axis_answers_y" in self.quirks)
        if code in (Code.OFFSET_Y, Code.OFFSET_Y + WRITE) and not has_y:
            return None
        if code in self._active and "reads_back_active_ids" in self.quirks:
            return LAYOUTS[Code(code)].pack(*self._active[code])
        if code in self.ram:
            return LAYOUTS[Code(code)].pack(*self.ram[code])
        if code - WRITE in self.ram:
            return b"" if self._write(Code(code - WRITE), request[1:], now) else None
        if request.startswith(protocol.LOAD) and "defaults_in_ram_only" in self.quirks:
            self.ram = dict(_FACTORY)
            self._restart_cycle(now)
            return b""
        if request.startswith((protocol.SAVE, protocol.LOAD)):
            return b"" if self._store(dict(self.ram if code == Code.SAVE else _FACTORY), now) else None
        constant: dict[int, bytes] = {
            Code.STATUS: b"",
            Code.PRODUCT: LAYOUTS[Code.PRODUCT].pack(23000 + self.axes, 1),
            Code.SERIAL: LAYOUTS[Code.SERIAL].pack(self.serial_number, _VERSION),
        }
        return self._alive() if request == bytes([Code.BOOT]) else constant.get(code)

    def _write(self, code: Code, data: bytes, now: float) -> bool:
        if code in (Code.OFFSET_X, Code.OFFSET_Y) and not data:
            data = LAYOUTS[code].pack(protocol.encode_offset(-self._measure()[code - Code.OFFSET_X], self.axes))
        if len(data) < LAYOUTS[code].size or not self._allows(code, *(values := LAYOUTS[code].unpack_from(data))):
            return False
        self.ram[code] = values
        if code in (Code.CYCLE_TIME, Code.CYCLIC_MODE):
            self._restart_cycle(now)
        return True

    def _allows(self, code: Code, value: int, filter_type: int = 0) -> bool:
        if code in ID_CODES:
            number, extended = protocol.decode_id(value)
            return number < 1 << (29 if extended else 11) and all(
                self.ram[c] != (value,) for c in ID_CODES if c != code
            )
        if code == Code.FILTER:
            return filter_type <= 2 and 100 <= value <= (8000 if filter_type == 2 else 25000)
        if code in (Code.OFFSET_X, Code.OFFSET_Y):
            return value < 36000 if self.axes == 1 else abs(protocol.decode_offset(value, 2)) <= 90
        return value >= 1 if code == Code.CYCLE_TIME else value <= (10 if code == Code.BIT_RATE else 1)

    def _store(self, parameters: dict[int, tuple[int, ...]], now: float) -> bool:
        if self.eeprom_broken:
            self.sticky_status |= StatusBits.EEPROM_ERROR
            return False
        self.ram, self.eeprom = parameters, dict(parameters)
        self.stored_writes += 1
        self._restart_cycle(now)
        return True

    def _restart_cycle(self, now: float) -> None:
        self.speaks_at = now + self.ram[Code.CYCLE_TIME][0] / 1000 if self.ram[Code.CYCLIC_MODE][0] else math.inf

    def _measure(self) -> list[float]:
        if self.axes == 1:
            return [self.senses.angle(time.time())]
        return [max(-90.0, min(angle, 90.0)) for angle in self.senses.angles(time.time())]

    def _angles(self, *, counted: bool) -> Frame:
        measured, span = self._measure(), 36000 if self.axes == 1 else 0x10000
        values = []
        for axis, angle in enumerate(measured):
            angle += protocol.decode_offset(self.ram[Code.OFFSET_X + axis][0], self.axes)
            if self.axes == 2 and "clamps_angles" in self.quirks:
                angle = max(-90.0, min(angle, 90.0))
            values.append(round(angle * 100) % span)
        if counted:
            values.append(self.counter)
        at_limit = sum(0x10 << n for n, angle in enumerate(measured) if self.axes == 2 and abs(angle) == 90)
        data = b"".join(value.to_bytes(2, "little") for value in values)
        return self._frame(Code.ANGLES, data, at_limit)

    def _alive(self) -> bytes:
        return LAYOUTS[Code.BOOT].pack(protocol.encode_id(self.request_id), _VERSION)

    def _frame(self, code: int, values: bytes, status: int = 0) -> Frame:
        status |= self.sticky_status | self.forced_status | (self.ram == _FACTORY)
        status |= (self.ram[Code.BIT_RATE] == (0,)) << 1
        return Frame(self.reply_id, bytes([code, status]) + values)
