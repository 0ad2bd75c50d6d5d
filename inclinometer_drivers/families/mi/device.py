"""The typed API of an MI."""

import contextlib
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from ...core.device import ATTEMPTS, Device
from ...core.errors import (
    CommunicationError,
    DeviceError,
    InvalidValueError,
    NoReplyError,
    RefusedError,
)
from ...core.geometry import wrap
from ...core.options import Option, Values
from ...core.readings import Identity, Reading, Status
from ...links.modbus import requests
from ...links.modbus.client import Client, DeviceTraits
from ...links.modbus.errors import IllegalRegisterError, ModbusError
from ...links.modbus.requests import BROADCAST, RegisterRange
from ...links.serial import SerialLink
from . import protocol
from .protocol import FACTORY_ADDRESS, WORD_LIMITS, Register
from .settings import SETTINGS, decode_settings
from .twins import SerialNumberHistory

ADDRESS = Option("address", int, "The sensor's Modbus address.", FACTORY_ADDRESS, limits=(1, 100), also=(127,))
BAUD = Option("baud", int, "The line's speed.", 9600, choices=protocol.BAUD_RATES[::-1])

TRAITS = DeviceTraits(
    probes=(protocol.ANGLE, RegisterRange(Register.DAMPING, 3), RegisterRange(Register.DAMPING, 1)),
    response_time=protocol.response_time,
    write_time=2 * protocol.FLASH_TIME,
    whole_maps=(protocol.EVERYTHING, protocol.ANGLE_AND_SETTINGS),
    advice="check power, wiring, address, baud and parity (`inclinometer scan mi` finds them); "
    "the MI-1-232 and MI-1-485 do not speak Modbus",
)

#: How far from an angle that was just set the sensor may read, beyond what it was seen to move:
#: if its offset has changed, and if it has not.
_SHAKE_DEG, _NOISE_DEG = 0.25, 0.02
#: An offset is the difference of two angles, so it is less than two turns.
_LARGEST_OFFSET_DEG = 720
TEMPERATURES_C = (-60, 150)


class NotAnMiError(DeviceError):
    """A Modbus device answers, but its registers cannot be an MI's."""

    def __init__(self, address: int, reason: str) -> None:
        super().__init__(f"the Modbus device at address {address} is not an MI, since {reason}: check address")
        self.reason = reason


class Position(NamedTuple):
    """An angle, and the offset that is in it, from one request."""

    angle_deg: float
    offset_deg: float
    is_unsigned: bool

    def was_set_to(self, target_deg: float, before: "Position") -> bool:
        moved = abs(wrap((self.angle_deg - self.offset_deg) - (before.angle_deg - before.offset_deg)))
        tolerance = _NOISE_DEG if self.offset_deg == before.offset_deg else _SHAKE_DEG + moved
        return abs(wrap(self.angle_deg - target_deg)) <= tolerance


class Mi(Device):
    """One sensor on a serial or Modbus TCP link. At address BROADCAST, writes go to all, and nothing can be read."""

    settings = SETTINGS

    def __init__(self, link: SerialLink, address: int = FACTORY_ADDRESS) -> None:
        super().__init__()
        self.link = link
        self.address = address
        self._line_passes_info = False
        self._has_temperature = True
        self._history = SerialNumberHistory()

    @property
    def address(self) -> int:
        """Where requests go. `set_address` moves the sensor itself."""
        return self.client.address

    @address.setter
    def address(self, address: int) -> None:
        checked = BROADCAST if address == BROADCAST else ADDRESS.parse(address)
        self.client = Client(self.link, checked, TRAITS, self.counts)
        self.client.look_for_twin = self._look_for_twin

    def identify(self) -> Identity:
        """The serial number is empty if function 110 does not get through, as behind some gateways."""
        try:
            self.counts.attempt(self.read, 1)
        except NoReplyError:
            self._history = SerialNumberHistory()  # Somebody may be changing the unit.
            raise
        self._has_temperature = True
        try:
            identity = self.read_info()
        except (ModbusError, NoReplyError) as error:
            if self._line_passes_info and isinstance(error, NoReplyError):
                raise  # It was lost, and only the serial number tells this sensor from a replacement.
            self._check_registers()
            self.require_alone()
            return Identity("MI")
        self._line_passes_info = True
        return identity

    def answers(self, attempts: int = 1) -> bool:
        """Whether any Modbus device is at this address."""
        return self.client.answers(attempts)

    def require_alone(self) -> None:
        """Raise TwinError if two devices answer at this address, one after the other. It needs no function 110."""
        self.client.require_alone()

    # Registers

    def read(self, *, temperature: bool = False) -> Reading:
        """With `temperature`, the same request fetches that too, if the firmware has it."""
        return self._reading(self._read_all() if temperature else self.client.read(protocol.ANGLE))

    def read_with_settings(self) -> tuple[Reading, Values]:
        """A reading with its temperature, and the settings that it was made with, from one request."""
        data = self._read_all()
        return self._reading(data), decode_settings(data[4:])

    def read_position(self) -> Position:
        data = self._fetch(protocol.ANGLE_AND_SETTINGS)
        settings = decode_settings(data[4:])
        return Position(protocol.decode_degrees(data), settings["zero_offset_deg"], settings["unsigned_output"])

    def read_settings(self) -> Values:
        return decode_settings(self._fetch(protocol.SETTINGS))

    def filter_lag(self, settings: Values) -> float:
        """An average over the damping time is half that time old."""
        return float(settings.get("damping_ms", 0)) / 2000

    def read_temperature(self) -> float:
        """In degrees Celsius. Firmware before v1.1 raises IllegalRegisterError."""
        return protocol.decode_temperature(self._fetch(protocol.TEMPERATURE))

    def read_registers(self, first: int, count: int = 1) -> tuple[int, ...]:
        if not 0 <= first < first + count <= len(Register):
            raise InvalidValueError(f"the registers are 0 to {len(Register) - 1}")
        span = protocol.whole_values(first, count)
        return struct.unpack_from(f">{count}H", self._fetch(span), 2 * (first - span.first))

    def write_register(self, register: int, value: int) -> None:
        """Sent once. The sensor's answer to a value out of range is unspecified, so that is refused here."""
        if register not in range(Register.TEMPERATURE):
            raise InvalidValueError("only registers 0 to 6 can be written")
        limits = WORD_LIMITS.get(Register(register), (0, 0xFFFF))
        word = Option(f"register {register}", int, "", limits=limits).parse(value)
        self.client.write(requests.write_one(register, word))

    def read_offset(self) -> float:
        return math.fmod(protocol.decode_degrees(self._fetch(protocol.OFFSET)), 360)

    def write_offset(self, degrees: float) -> None:
        self._check_angles([degrees], 360)
        self._write_degrees(Register.OFFSET_LOW, math.fmod(round(degrees, 3), 360))

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        """If the sensor does not then read the new angle, its old offset is put back."""
        self._check_angles(angles_deg, 360)
        if self.address == BROADCAST:
            self._write_degrees(Register.ANGLE_LOW, angles_deg[0])
            return
        before = after = self.read_position()
        target = wrap(round(angles_deg[0], 3), 0.0 if before.is_unsigned else -180.0)
        if abs(wrap(before.angle_deg - target)) < 0.0005:
            return
        for _ in range(2):
            with contextlib.suppress(CommunicationError):  # The offset and the angle show whether it arrived.
                self._write_degrees(Register.ANGLE_LOW, target)
            if (after := self.read_position()).was_set_to(target, before):
                return
        if after.offset_deg != before.offset_deg:
            self.apply_settings({"zero_offset_deg": before.offset_deg})
        raise DeviceError("the sensor does not read the new angle: hold it still; its flash may be worn out")

    # Function 110

    def read_info(self, *, await_twin: bool = True) -> Identity:
        """Raises TwinError if a second unit answers too. Waiting for that takes longer than the request does."""
        identity = protocol.decode_info(self.counts.attempt(lambda: self.client.ask(protocol.INFO_REQUEST)))
        if await_twin and (second := self.client.second_reply(protocol.INFO_REQUEST)):
            other = protocol.decode_info(second)
            if other.serial_number != identity.serial_number:  # The same one is a reply to an earlier attempt.
                raise self.client.twin_error(identity.serial_number, other.serial_number)
        if twins := self._history.twins_after(identity.serial_number):
            raise self.client.twin_error(*twins)
        return identity

    def write_baud(self, baud: int) -> None:
        """The link is left as it is: follow with its `configure`."""
        self._vendor_command(protocol.SET_BAUD, bytes([protocol.BAUD_RATES.index(BAUD.parse(baud))]))

    def write_framing(self, parity: str, stop_bits: int = 1) -> None:
        """The link is left as it is: follow with its `configure`."""
        check_framing(parity, stop_bits)
        self._vendor_command(protocol.SET_FRAMING, bytes([protocol.FRAMINGS.index((parity, stop_bits))]))

    def set_address(self, address: int) -> None:
        """Move the sensor to an address where nothing answers, and follow it."""
        there = Client(self.link, ADDRESS.parse(address), TRAITS, self.counts)
        if there.address == self.address:
            return
        serial_number = int(self.read_info().serial_number)
        there.require_vacant()
        command = struct.pack(">BIB", protocol.DEVICE_TYPE, serial_number, there.address)
        with contextlib.suppress(CommunicationError):  # It may acknowledge from its new address.
            self._vendor_command(protocol.SET_ADDRESS, command)
        if not there.answers(ATTEMPTS):
            where = f"it is still at {self.address}" if self.answers(ATTEMPTS) else "scan for it"
            raise DeviceError(f"the sensor does not answer at address {address}: {where}")
        self.address = there.address

    def _look_for_twin(self) -> None:
        with contextlib.suppress(CommunicationError, ModbusError):
            self.read_info()
        self.require_alone()

    def _fetch(self, span: RegisterRange) -> bytes:
        return self.counts.attempt(lambda: self.client.read(span))

    def _read_all(self) -> bytes:
        if self._has_temperature:
            try:
                return self.client.read(protocol.EVERYTHING)
            except IllegalRegisterError:
                self._has_temperature = False
        return self.client.read(protocol.ANGLE_AND_SETTINGS)

    def _reading(self, data: bytes) -> Reading:
        """From the bytes of any number of registers, starting at 0."""
        angle = protocol.decode_degrees(data)
        status = Status.OK if -180 <= angle < 360 else Status.OUT_OF_RANGE
        temperature = data[2 * Register.TEMPERATURE :]
        celsius = protocol.decode_temperature(temperature) if temperature else None
        return Reading(self.link.stamp_ns, (angle,), status, 0, celsius)

    def _check_registers(self) -> None:
        """Refuse a device that breaks any rule which the manual gives for an MI's registers."""
        try:
            data = self.counts.attempt(self._read_all)
        except ModbusError:
            raise NotAnMiError(self.address, "it lacks one of registers 0 to 6") from None
        if reason := _broken_rule(data):
            raise NotAnMiError(self.address, reason)
        with contextlib.suppress(ModbusError):
            self._fetch(protocol.PAST_THE_END)
            raise NotAnMiError(self.address, "it has a register 8")

    def _write_degrees(self, low: Register, degrees: float) -> None:
        low_word, high_word = protocol.encode_degrees(degrees)
        self.counts.attempt(lambda: self.write_register(low, low_word))  # Only the high word reaches flash.
        self.write_register(low + 1, high_word)

    def _vendor_command(self, command: int, data: bytes) -> None:
        try:
            status = self.client.write(protocol.vendor_command(command, data))
        finally:
            self.link.pause(2 * protocol.SWITCH_TIME)
        if any(status):
            raise RefusedError(f"the sensor refused command {command:02X}h with status {status[0]}")


def _broken_rule(data: bytes) -> str:
    """Why these registers, from 0 on, cannot be an MI's. Empty if they can."""
    words = struct.unpack(f">{len(data) // 2}H", data)
    for register, (low, high) in WORD_LIMITS.items():
        if not low <= words[register] <= high:
            return f"register {register:d} holds {words[register]}"
    lowest_angle = 0 if words[Register.OUTPUT_MODE] else -180
    if not lowest_angle <= protocol.decode_degrees(data) < lowest_angle + 360:
        return "registers 0 and 1 hold no angle"
    if abs(protocol.decode_degrees(data[2 * Register.OFFSET_LOW :])) > _LARGEST_OFFSET_DEG:
        return "registers 2 and 3 hold no offset"
    temperature = data[2 * Register.TEMPERATURE :]
    if temperature and not TEMPERATURES_C[0] <= protocol.decode_temperature(temperature) <= TEMPERATURES_C[1]:
        return "register 7 holds no temperature"
    return ""


def check_framing(parity: str, stop_bits: int) -> None:
    if (parity, stop_bits) not in protocol.FRAMINGS:
        raise InvalidValueError(
            f"parity {parity} with stop_bits {stop_bits} is not an MI's: it has even or odd with 1, or none with 1 or 2"
        )
