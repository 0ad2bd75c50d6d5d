"""Every command of one AD5."""

import contextlib
import struct
from collections.abc import Sequence

from ...core.device import ATTEMPTS, Counts
from ...core.errors import BadReplyError, CommunicationError, DeviceError, InvalidValueError, NoReplyError
from ...core.options import Option, Use
from ...links.serial import Line
from . import protocol
from .bus import BAUD, BusyLineError, SeiBus
from .protocol import COUNT_SPAN, EVERY_ADAPTER, MULTIPLE_BYTES, PORTS, Command, FactoryInfo

ADDRESS = Option("address", int, "The adapter's address. Every adapter answers 15.", EVERY_ADAPTER, limits=(0, 15))
PORT = Option(
    "encoder", int, "The adapter's port that the encoder is on.", 1, limits=(1, 4), uses=Use.CONNECT | Use.SIM
)
RESOLUTION_LIMITS = (2, 0xFFFF)

_EEPROM_TIME = 0.1
_CURES = {
    NoReplyError: "power, wiring and address",
    BadReplyError: "the cable, and that it is alone there",
    BusyLineError: "the busy line's wiring, or set busy_line to none",
}


def _whole(name: str, value: int, low: int, high: int) -> int:
    checked: int = Option(name, int, "", limits=(low, high)).parse(value)
    return checked


class Ad5:
    """One adapter on an SEI bus. A write that is stored in EEPROM is sent once."""

    def __init__(self, bus: SeiBus, address: int = EVERY_ADAPTER) -> None:
        self.bus, self.counts = bus, Counts()
        self.address: int = ADDRESS.parse(address)
        #: What it last said about itself.
        self.info: FactoryInfo | None = None
        #: The mode that it should have. Another one is a sign of a restart.
        self.mode: int | None = None
        self.mode_is_temporary = False
        #: A bit of the mode that is set only so that a restart clears it, or 0.
        self.marker = 0
        #: Restarts that are known, each of which lost the counts.
        self.restarts = self._stray_bytes = 0

    # Positions

    def read_position(self, port: int) -> int:
        return self.read_positions([port])[0]

    def read_positions(self, ports: Sequence[int] = PORTS) -> list[int]:
        """The counts of these ports, asked for once, and in one request where there are several."""
        if not set(ports) <= set(PORTS):
            raise InvalidValueError("the ports are 1 to 4")
        self._synchronise()
        # A late reply must not fit the next request, so its size is avoided while it may still come.
        if self.bus.owes(4) and self.bus.owes(16):
            raise BadReplyError("late replies on the bus: check the adapters' power and cables")
        if self.bus.owes(16) or (len(ports) == 1 and not self.bus.owes(4)):
            return [self._read_counts(protocol.GET_POSITION + port - 1, 1)[0] for port in ports]
        counts = self._read_counts(protocol.GET_ALL_POSITIONS, len(PORTS))
        return [counts[port - 1] for port in ports]

    def reset_port(self, port: int) -> None:
        """Set the count to zero. The reply's byte is unspecified, so it is not judged."""
        kind = protocol.RESET_PORT + PORT.parse(port) - 1
        self.counts.attempt(lambda: self._single_byte(kind, 1))

    def set_position(self, port: int, count: int) -> None:
        data = struct.pack(">i", _whole("the count", count, -COUNT_SPAN // 2, COUNT_SPAN // 2 - 1))

        def preset() -> None:
            self.reset_port(port)  # The counter chip presets wrongly otherwise.
            self._command(protocol.SET_POSITION_CODES[port - 1], data, attempts=1)

        self.counts.attempt(preset)

    # Identity

    def read_factory_info(self, attempts: int = ATTEMPTS) -> FactoryInfo:
        data = self._command(Command.READ_FACTORY_INFO, size=protocol.FACTORY_INFO.size, attempts=attempts)
        info = FactoryInfo(*protocol.FACTORY_INFO.unpack(data))
        if self.info and info.serial_number != self.info.serial_number:
            self.note_restart()
        self.info = info
        return info

    def require_ad5(self, attempts: int = ATTEMPTS) -> FactoryInfo:
        """Other SEI devices give other meanings to the position requests: one puts an A2 to sleep."""
        info = self.read_factory_info(attempts)
        if info.model != protocol.MODEL:
            raise DeviceError(f"the SEI device at address {self.address} is model {info.model}, not an AD5 (model 5)")
        return info

    def answers(self, attempts: int = 1) -> bool:
        try:
            self.read_factory_info(attempts)
        except CommunicationError:
            return False
        return True

    def read_serial_number(self) -> int:
        return int.from_bytes(self._command(Command.READ_SERIAL, size=4), "big")

    def is_same_unit(self) -> bool:
        """Whether it still has the serial number of its `info`.

        It is quick enough to go between two readings, unless stray bytes hint at a second adapter that answers later.
        """
        bus, known = self.bus, self._serial(self.info.serial_number if self.info else 0)
        expected = known if bus.link.stray_bytes == self._stray_bytes else b""
        self._stray_bytes, request = bus.link.stray_bytes, self._request(Command.READ_SERIAL)
        return self.counts.attempt(lambda: bus.checked(request, len(known), expected=expected), 1) == known

    def check_serial_number(self, serial_number: int, mask: int = 0xFFFFFFFF) -> bool:
        """Whether an adapter's number, masked, is this one. Needs the busy line."""
        return self.bus.holds_busy(
            self._request(Command.CHECK_SERIAL, self._serial(serial_number) + self._serial(mask))
        )

    def fail_serial_number(self, serial_number: int, mask: int = 0xFFFFFFFF) -> bool:
        """Whether an adapter's number, masked, is not this one. Needs the busy line."""
        return self.bus.holds_busy(self._request(Command.FAIL_SERIAL, self._serial(serial_number) + self._serial(mask)))

    def find_serial_numbers(self) -> list[int]:
        """Of every device that answers this address, found bit by bit. Needs the busy line."""
        found = [0] if self.check_serial_number(0, 0) else []
        for bit in range(32):
            candidates = [known | value << bit for known in found for value in (0, 1)]
            found = [number for number in candidates if self.check_serial_number(number, (2 << bit) - 1)]
        return sorted(found)

    def get_address(self, serial_number: int) -> int:
        """Of the adapter with this number. Ask through address 15."""
        return self._command(Command.GET_ADDRESS, self._serial(serial_number), size=1)[0]

    def assign_address(self, serial_number: int, address: int) -> None:
        """A bare write: see `set_address`."""
        self._store(Command.ASSIGN_ADDRESS, self._serial(serial_number) + bytes([_whole("address", address, 0, 14)]))

    def set_address(self, address: int) -> None:
        """Move the adapter to an address where nothing answers, and follow it."""
        _whole("address", address, 0, 14)
        self.move_unit(self.read_serial_number(), address)
        self.address = address

    def move_unit(self, serial_number: int, address: int) -> None:
        """Move the adapter with this number to an address where nothing answers. Address 15 reaches any."""
        there = Ad5(self.bus, _whole("address", address, 0, 14))
        if not (there.answers(2) or there.counts.bad_frames):
            with contextlib.suppress(CommunicationError):  # Its new address tells.
                self.assign_address(serial_number, address)
            if not there.answers(ATTEMPTS):
                raise DeviceError(f"the adapter does not answer at address {address}: scan for it")
        if there.info is None or there.info.serial_number != serial_number:
            raise InvalidValueError(f"address {address} is in use on this bus; choose another")

    # Settings

    def read_resolution(self, port: int) -> int:
        return int.from_bytes(self._command(Command.READ_RESOLUTION + PORT.parse(port) - 1, size=2), "big")

    def write_resolution(self, port: int, counts: int) -> None:
        data = _whole("resolution", counts, *RESOLUTION_LIMITS).to_bytes(2, "big")
        self._store(Command.CHANGE_RESOLUTION + PORT.parse(port) - 1, data)

    def read_cmr(self, port: int) -> int:
        return self._command(Command.READ_CMR + PORT.parse(port) - 1, size=1)[0]

    def write_cmr(self, port: int, cmr: int) -> None:
        self._store(Command.CHANGE_CMR + PORT.parse(port) - 1, bytes([_whole("the CMR", cmr, 0, 0xFF)]))

    def read_mode(self, attempts: int = ATTEMPTS) -> int:
        return self._check_mode(self._command(Command.READ_MODE, size=1, attempts=attempts)[0])

    def write_mode(self, mode: int, attempts: int = ATTEMPTS) -> None:
        """Until the next reset."""
        data, self.mode = bytes([_whole("the mode", mode, 0, 0xFF)]), None
        self._command(Command.CHANGE_MODE, data, attempts=attempts)
        self.mode, self.mode_is_temporary = mode, True

    def write_power_up_mode(self, mode: int) -> None:
        data, self.mode = bytes([_whole("the mode", mode, 0, 0xFF)]), None
        self._store(Command.CHANGE_POWER_UP_MODE, data)
        self.mode, self.mode_is_temporary = mode, False

    def reset(self) -> None:
        """The counts and the temporary mode are lost. The link follows the adapter to 9600 baud."""
        self.note_restart()
        try:
            self._command(Command.RESET, attempts=1)
        finally:
            self.bus.link.pause(2 * protocol.RESET_TIME)
        self.bus.link.configure(Line(protocol.WAKE_BAUD))

    def write_baud(self, baud: int) -> None:
        """Until the next reset. The link follows; with several adapters, use the bus's `negotiate`."""
        self._command(Command.CHANGE_BAUD, bytes([protocol.BAUD_CODES[BAUD.parse(baud)]]), attempts=1)
        self.bus.link.configure(Line(baud))

    def note_restart(self) -> None:
        self.restarts += 1
        self.mode, self.marker = None, 0

    def _read_counts(self, kind: int, ports: int) -> list[int]:
        received = self._single_byte(kind, 4 * ports)
        try:
            return protocol.decode_positions(received, ports)
        except BadReplyError as error:
            self.bus.be_wary()
            raise self._with_cure(error) from None

    def _synchronise(self) -> None:
        if self.info is None or self.info.model != protocol.MODEL:
            self.require_ad5()
        # A silent adapter gets no second request: with replies of both sizes outstanding, nobody could be read.
        if not self.bus.in_step or self.bus.link.echoes is None or self.bus.is_owed_by(self.address):
            self._check_mode(self._exchange(Command.READ_MODE, b"", 1, 0.0)[0])  # Any checksum would prove it.

    def _single_byte(self, kind: int, size: int) -> bytes:
        self._synchronise()
        try:
            return self.bus.unchecked(protocol.request(kind, self.address), size)
        except CommunicationError as error:
            raise self._with_cure(error) from None

    def _check_mode(self, mode: int) -> int:
        if self.mode not in (None, mode) or self.marker & ~mode:
            self.note_restart()
        self.mode = mode
        return mode

    def _store(self, command: int, data: bytes) -> None:
        self._command(command, data, attempts=1, delay=_EEPROM_TIME)

    def _command(
        self, command: int, data: bytes = b"", size: int = 0, attempts: int = ATTEMPTS, delay: float = 0.0
    ) -> bytes:
        return self.counts.attempt(lambda: self._exchange(command, data, size, delay), attempts)

    def _exchange(self, command: int, data: bytes, size: int, delay: float) -> bytes:
        try:
            if not self.bus.busy_line and self.address != EVERY_ADAPTER and any(byte >> 4 >= 0x9 for byte in data):
                # If this adapter were gone, the others would take such a byte for a reset of their own.
                self.bus.checked(self._request(Command.READ_MODE), 1)
            return self.bus.checked(self._request(command, data), size, delay)
        except CommunicationError as error:
            raise self._with_cure(error) from None

    def _request(self, command: int, data: bytes = b"") -> bytes:
        return protocol.request(MULTIPLE_BYTES, self.address, command, *data)

    def _with_cure(self, error: CommunicationError) -> CommunicationError:
        cure = _CURES[type(error)] + self.bus.link.latency_advice
        return type(error)(f"{error} from address {self.address}: check {cure}")

    @staticmethod
    def _serial(number: int) -> bytes:
        return _whole("a serial number", number, 0, 0xFFFFFFFF).to_bytes(4, "big")
