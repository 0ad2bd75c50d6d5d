"""The typed API of an MI, and its table of settings. Every setting lives in flash."""

import contextlib
import functools
import math
import struct
from collections.abc import Sequence

from ...core.device import ATTEMPTS, Device
from ...core.errors import (
    BadReplyError,
    CommunicationError,
    DeviceError,
    InvalidValueError,
    NoReplyError,
    RefusedError,
    UnsupportedError,
)
from ...core.geometry import wrap
from ...core.options import Option, Setting
from ...core.readings import Identity, Reading, Status
from ...links.late import ReplySizes
from ...links.serial import SerialLink
from . import protocol
from .protocol import BROADCAST, FACTORY_ADDRESS, FLASH_TIME, IllegalRegisterError, ModbusError, Register

ADDRESS = Option("address", int, "The sensor's Modbus address.", FACTORY_ADDRESS, limits=(1, 100), also=(127,))
BAUD = Option("baud", int, "The line's speed.", 9600, choices=protocol.BAUD_RATES[::-1])

_ALL_REGISTERS = len(Register)
#: How far from an angle that was just set the sensor may read, by moving or by noise alone.
_MOVED_DEG, _NOISE_DEG = 5.0, 0.02
_WORD_LIMITS = {Register.DAMPING: (2, 5000), Register.DIRECTION: (0, 1), Register.OUTPUT_MODE: (0, 1)}


def _switch(name: str, description: str, register: Register, *, scales_angle: bool = False) -> Setting:
    return Setting(
        name,
        bool,
        description,
        stored=True,
        scales_angle=scales_angle,
        read=lambda sensor: bool(sensor.read_registers(register)[0]),
        write=lambda sensor, values: sensor.write_register(register, int(values[name])),
    )


SETTINGS = (
    _switch("reversed", "Whether the sensor counts the other way round.", Register.DIRECTION, scales_angle=True),
    _switch(
        "unsigned_output", "Whether it sends 0 to 360 degrees; angle_range rules the topics.", Register.OUTPUT_MODE
    ),
    Setting(
        "zero_offset_deg",
        float,
        "Added to the angle.",
        unit="deg",
        limits=(-360, 360),
        step=0.001,
        period=360,
        zero_sign=1,
        stored=True,
        read=lambda sensor: sensor.read_offset(),
        write=lambda sensor, values: sensor.write_offset(values["zero_offset_deg"]),
    ),
    Setting(
        "damping_ms",
        int,
        "How long the sensor averages for.",
        unit="ms",
        limits=_WORD_LIMITS[Register.DAMPING],
        stored=True,
        read=lambda sensor: sensor.read_registers(Register.DAMPING)[0],
        write=lambda sensor, values: sensor.write_register(Register.DAMPING, values["damping_ms"]),
    ),
)


class Mi(Device):
    """One sensor on a serial link. At address BROADCAST, writes go to all, and nothing can be read."""

    settings = SETTINGS

    def __init__(self, link: SerialLink, address: int = FACTORY_ADDRESS) -> None:
        super().__init__()
        self.link = link
        self.address: int = BROADCAST if address == BROADCAST else ADDRESS.parse(address)
        self._sizes = ReplySizes()
        self._line_passes_info = False
        self._has_temperature = True

    def identify(self) -> Identity:
        self.counts.attempt(self.read, 1)
        self._has_temperature = True
        # Gateways and some hosts' converters pass only the standard functions.
        try:
            identity = self.read_info()
        except (ModbusError, NoReplyError) as error:
            if self._line_passes_info and isinstance(error, NoReplyError):
                raise  # It was lost, and only the serial number tells this sensor from a replacement.
        else:
            self._line_passes_info = True
            return identity
        words = self.read_registers(Register.DAMPING, len(_WORD_LIMITS))
        if not all(low <= word <= high for word, (low, high) in zip(words, _WORD_LIMITS.values(), strict=True)):
            raise DeviceError(f"the Modbus device at address {self.address} is not an MI: check address")
        return Identity("MI")

    def answers(self, attempts: int = 1) -> bool:
        """Whether any Modbus device is at this address."""
        try:
            self.counts.attempt(self.read, attempts)
        except CommunicationError:
            return False
        except ModbusError:
            pass
        return True

    # Registers

    def read(self, *, temperature: bool = False) -> Reading:
        """With `temperature`, the same request fetches that too, if the firmware has it."""
        data = b""
        if temperature and self._has_temperature and not self._sizes.owed(_ALL_REGISTERS):
            try:
                data = self._read(0, _ALL_REGISTERS)
            except IllegalRegisterError:
                self._has_temperature = False
        celsius = protocol.decode_temperature(data[-2:]) if data else None
        angle = protocol.decode_degrees(data or self._read(0, 2))
        status = Status.OK if -180 <= angle < 360 else Status.OUT_OF_RANGE
        return Reading(self.link.stamp_ns, (angle,), status, 0, celsius)

    def read_temperature(self) -> float:
        """In degrees Celsius. Firmware before v1.1 raises IllegalRegisterError."""
        return protocol.decode_temperature(self.counts.attempt(lambda: self._read(Register.TEMPERATURE, 1)))

    def read_registers(self, first: int, count: int = 1) -> tuple[int, ...]:
        if not 0 <= first < first + count <= _ALL_REGISTERS:
            raise InvalidValueError(f"the registers are 0 to {_ALL_REGISTERS - 1}")
        return struct.unpack(f">{count}H", self.counts.attempt(lambda: self._read(first, count)))

    def write_register(self, register: int, value: int) -> None:
        """Sent once. The sensor's answer to a value out of range is unspecified, so that is refused here."""
        if register not in range(Register.TEMPERATURE):
            raise InvalidValueError("only registers 0 to 6 can be written")
        limits = _WORD_LIMITS.get(Register(register), (0, 0xFFFF))
        word = Option(f"register {register}", int, "", limits=limits).parse(value)
        request = protocol.write_request(self.address, register, word)
        self._command(request, request[:-2], 0)

    def read_offset(self) -> float:
        return math.fmod(protocol.decode_degrees(self.counts.attempt(lambda: self._read(Register.OFFSET_LOW, 2))), 360)

    def write_offset(self, degrees: float) -> None:
        self._check_angles([degrees], 360)
        self._write_degrees(Register.OFFSET_LOW, math.fmod(round(degrees, 3), 360))

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        self._check_angles(angles_deg, 360)
        if self.address == BROADCAST:
            self._write_degrees(Register.ANGLE_LOW, angles_deg[0])
            return
        angle = wrap(round(angles_deg[0], 3), 0.0 if self.read_registers(Register.OUTPUT_MODE)[0] else -180.0)
        if self._distance_to(angle) < 0.0005:
            return
        before = self.read_offset()
        for _ in range(2):
            with contextlib.suppress(CommunicationError):  # The offset and the angle show whether it arrived.
                self._write_degrees(Register.ANGLE_LOW, angle)
            tolerance = _MOVED_DEG if self.read_offset() != before else _NOISE_DEG
            if self._distance_to(angle) <= tolerance:
                return
        raise DeviceError("the sensor does not read the new angle: hold it still; its flash may be worn out")

    # Function 110

    def read_info(self) -> Identity:
        request = protocol.vendor_frame(self.address, protocol.GET_INFO)
        head = protocol.vendor_frame(self.address, protocol.GET_INFO, bytes(protocol.INFO.size))[:4]
        return protocol.decode_info(self.counts.attempt(lambda: self._exchange(request, head, protocol.INFO.size)))

    def write_baud(self, baud: int) -> None:
        """The link is left as it is: follow with its `configure`."""
        self._vendor_command(protocol.SET_BAUD, bytes([protocol.BAUD_RATES.index(BAUD.parse(baud))]))

    def write_framing(self, parity: str, stop_bits: int = 1) -> None:
        """The link is left as it is: follow with its `configure`."""
        check_framing(parity, stop_bits)
        self._vendor_command(protocol.SET_FRAMING, bytes([protocol.FRAMINGS.index((parity, stop_bits))]))

    def set_address(self, address: int) -> None:
        """Move the sensor to an address where nothing answers, and follow it."""
        there = Mi(self.link, ADDRESS.parse(address))
        if there.address == self.address:
            return
        serial_number = int(self.read_info().serial_number)
        if there.answers(2) or there.counts.bad_frames:
            raise InvalidValueError(f"address {address} is in use on this line; choose another")
        with contextlib.suppress(CommunicationError):  # It may acknowledge from its new address.
            self._vendor_command(
                protocol.SET_ADDRESS, struct.pack(">BIB", protocol.DEVICE_TYPE, serial_number, address)
            )
        if not there.answers(ATTEMPTS):
            where = f"it is still at {self.address}" if self.answers(ATTEMPTS) else "scan for it"
            raise DeviceError(f"the sensor does not answer at address {address}: {where}")
        self.address = there.address

    def _distance_to(self, angle: float) -> float:
        return abs(wrap(self.counts.attempt(self.read).angles_deg[0] - angle))

    def _write_degrees(self, low: Register, degrees: float) -> None:
        low_word, high_word = protocol.encode_degrees(degrees)
        self.counts.attempt(lambda: self.write_register(low, low_word))  # Only the high word reaches flash.
        self.write_register(low + 1, high_word)

    def _vendor_command(self, command: int, data: bytes) -> None:
        head = protocol.vendor_frame(self.address, command, b"\0")[:4]
        try:
            status = self._command(protocol.vendor_frame(self.address, command, data), head, 1)
        finally:
            self.link.pause(2 * protocol.SWITCH_TIME)
        if any(status):
            raise RefusedError(f"the sensor refused command {command:02X}h with status {status[0]}")

    def _command(self, request: bytes, head: bytes, size: int) -> bytes:
        link = self.link
        if self.address == BROADCAST:
            link.clear_input(protocol.silence(link.line))
            link.send(request)
            link.pause(protocol.response_time(link.line) + 2 * FLASH_TIME)
            return b""
        # These replies can equal their request, so a read must first show whether the adapter echoes.
        for _ in range(ATTEMPTS):
            if link.echoes is None:
                self.counts.attempt(self.read)
        if link.echoes is None:
            raise BadReplyError("the line is too noisy for a write: check the cable and the terminators")
        return self.counts.attempt(lambda: self._exchange(request, head, size, stored=True), 1)

    def _read(self, first: int, count: int) -> bytes:
        """Registers' bytes. After a timeout it reads more than it needs, so that the late reply does not fit."""
        end = first + count
        size = self._sizes.choose(count, max(end, _ALL_REGISTERS - 1))
        start = max(end - size, 0)
        request = protocol.read_request(self.address, start, size)
        try:
            data = self._exchange(request, bytes((self.address, protocol.READ, 2 * size)), 2 * size)
        except CommunicationError:
            self._sizes.missed(size)
            raise
        self._sizes.answered()
        return data[2 * (first - start) : 2 * (end - start)]

    def _exchange(self, request: bytes, head: bytes, size: int, *, stored: bool = False) -> bytes:
        if self.address == BROADCAST:
            raise UnsupportedError("nobody answers a broadcast: give the sensor's own address")
        line = self.link.line
        reply_time = protocol.response_time(line) + line.seconds(len(head) + size + 2) + 2 * FLASH_TIME * stored
        find = functools.partial(protocol.find_reply, head, size)
        try:
            return self.link.exchange(
                request, find, reply_time, silence=protocol.silence(line), reply_may_equal_request=stored
            )
        except NoReplyError:
            raise NoReplyError(
                f"no reply from address {self.address} at {line}: check power, wiring, address, baud and parity "
                "(`inclinometer scan mi` finds them); the MI-1-232 and MI-1-485 do not speak Modbus"
            ) from None
        except BadReplyError:
            raise BadReplyError(
                f"damaged replies from address {self.address} at {line}: check the cable, the terminators, "
                "baud and parity, and that no two sensors share the address"
            ) from None


def check_framing(parity: str, stop_bits: int) -> None:
    if (parity, stop_bits) not in protocol.FRAMINGS:
        raise InvalidValueError(
            f"parity {parity} with stop_bits {stop_bits} is not an MI's: it has even or odd with 1, or none with 1 or 2"
        )
