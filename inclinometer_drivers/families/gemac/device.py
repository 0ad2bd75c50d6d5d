"""The typed API of a GEMAC sensor: every function code."""

import contextlib
import math
import time
from collections.abc import Sequence
from typing import TypeVar

from ...core import offset_limits
from ...core.device import Device
from ...core.errors import (
    BadReplyError,
    CommunicationError,
    DeviceError,
    InclinometerError,
    InvalidValueError,
    NoReplyError,
    RefusedError,
)
from ...core.geometry import wrap
from ...core.options import Option, Values
from ...core.readings import Identity, Reading, Status
from ...links.can.link import CanId, CanLink, Frame
from . import protocol
from .channel import REPLY_TIMEOUT, Channel
from .protocol import BIT_RATES, FILTER_TYPES, HIGHEST_CUTOFF_HZ, ID_CODES, LOWEST_CUTOFF_HZ, Code, StatusBits
from .settings import SETTINGS

_T = TypeVar("_T")

_EEPROM_TIMEOUT = 1.0
_BOOT_TIMEOUT = 3.0
#: The longest cycle, in seconds, that is waited for to count the axes.
_LONGEST_CYCLE_AWAITED = 1.0
#: Each eighth-order filter's lag, in units of 1 / (2π × cutoff).
_LAGS = {"butterworth": 1 / math.sin(math.pi / 16), "critically_damped": 8 * math.sqrt(2 ** (1 / 8) - 1)}
#: With no digital filter, the manual gives a second-order one at 20 Hz.
_UNFILTERED_LAG = math.sqrt(2) / (math.tau * 20)

BIT_RATE = Option("baud", int, "", unit="bit/s", choices=tuple(sorted(BIT_RATES)))
_CYCLE_TIME = Option("the cycle time", int, "", unit="ms", limits=(1, 0xFFFF))


class Gemac(Device):
    """One sensor on a CAN link. Writes go to its RAM, and last past a reboot only after `save`.

    An `axis` argument is 0 for the only angle or X, and 1 for Y. With `axes` 0, the sensor is asked.
    Where only one of the two IDs has 29 bits, add 0x80000000 to that one.
    """

    settings = SETTINGS

    def __init__(
        self, link: CanLink, request_id: int = 0x300, reply_id: int = 0x301, extended_ids: bool = False, axes: int = 0
    ) -> None:
        super().__init__()
        request, reply = protocol.id_of(request_id, extended_ids), protocol.id_of(reply_id, extended_ids)
        self._channel = Channel(link, request.check("request_id"), reply.check("reply_id"), self.counts)
        self._given_axes = self._axes = axes
        self._receiver = self._channel.receiver
        #: Of the unit whose axes have been counted.
        self._serial_number: int | None = None

    @property
    def axes(self) -> int:
        self._axes = self._axes or self._ask_axes()
        return self._axes

    # Identity and status

    def identify(self) -> Identity:
        # Two tries: a sensor that is still detecting the bit rate only listens to the first.
        serial_number, version = self._channel.read(Code.SERIAL, 2)
        product, revision = self.read_product()
        self._channel.refuse_twins()  # A twin's reply has come by now.
        if self._serial_number != serial_number:
            self._settle_axes()
        self._serial_number, self._receiver.axes = serial_number, self._axes
        model = f"GEMAC IS{self.axes} (product {product}, revision {revision})"
        return Identity(model, str(serial_number), protocol.decode_version(version))

    def read_serial(self) -> tuple[int, str]:
        """The serial number and the software version."""
        serial_number, version = self._channel.read(Code.SERIAL)
        return serial_number, protocol.decode_version(version)

    def read_product(self) -> tuple[int, int]:
        """The product number and its revision."""
        product, revision = self._channel.read(Code.PRODUCT)
        return product, revision

    def read_alive(self) -> tuple[CanId, str]:
        """The request ID and software version, as in the boot-up message."""
        request_id, version = self._channel.read(Code.BOOT)
        return protocol.decode_id(request_id), protocol.decode_version(version)

    def read_status(self) -> StatusBits:
        """The status byte. This clears the sensor's sticky bits, but an EEPROM error stays in the result."""
        return self._channel.clear_status() | (StatusBits.EEPROM_ERROR if self._receiver.eeprom_error else 0)

    # Angles

    def read(self) -> Reading:
        self._receiver.axes = self.axes
        self._channel.exchange(protocol.POLL)
        self._channel.refuse_twins()
        if isinstance(outcome := self._channel.outcome, Reading):
            return outcome
        raise BadReplyError(f"no reading ({outcome.reason if outcome else 'not angles'}): check axes, and try again")

    def read_offset(self, axis: int = 0) -> float:
        return protocol.decode_offset(self._channel.read(self._offset_code(axis))[0], self.axes)

    def write_offset(self, degrees: float, axis: int = 0) -> None:
        if not abs(degrees) <= (limit := 360 if self.axes == 1 else 90):
            raise InvalidValueError(f"this sensor's zero offset must be from -{limit} to {limit} deg, not {degrees:g}")
        self._write(self._offset_code(axis), protocol.encode_offset(degrees, self.axes))

    def zero_axis(self, axis: int = 0) -> None:
        """Let the sensor work out the offset at which this axis reads zero."""
        request = bytes([self._offset_code(axis) + protocol.WRITE])
        self.counts.attempt(lambda: self._channel.command(request))

    def set_zero(self) -> None:
        before = self._read_trusted(but=Status.OUT_OF_RANGE).angles_deg
        self.zero_axis(0)
        try:
            if self.axes == 2:
                self.zero_axis(1)
        except (CommunicationError, DeviceError):
            with contextlib.suppress(InclinometerError):  # X must not stay zeroed alone.
                self.write_offset(self.read_offset() + before[0])
            raise

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        self._check_angles(angles_deg, 360 if self.axes == 1 else 90)
        present = self._read_trusted().angles_deg
        offsets = [wrap(self.read_offset(axis) + angle - present[axis]) for axis, angle in enumerate(angles_deg)]
        self.apply_settings(dict(zip(("zero_offset_deg", "zero_offset_y_deg"), offsets, strict=False)))

    # Parameters

    def read_filter(self) -> tuple[str, float]:
        """The type, and the cutoff in hertz."""
        millihertz, kind = self._channel.read(Code.FILTER)
        return self._look_up(FILTER_TYPES, kind), millihertz / 1000

    def write_filter(self, kind: str, cutoff_hz: float) -> None:
        values = self.parse_settings({"filter_type": kind, "filter_cutoff_hz": cutoff_hz})
        self._write(Code.FILTER, round(values["filter_cutoff_hz"] * 1000), FILTER_TYPES.index(values["filter_type"]))

    def filter_lag(self, settings: Values) -> float:
        lag = _LAGS.get(settings["filter_type"])
        return lag / (math.tau * float(settings["filter_cutoff_hz"])) if lag else _UNFILTERED_LAG

    def read_bus_off_recovery(self) -> bool:
        return bool(self._channel.read(Code.BUS_OFF_RECOVERY)[0])

    def write_bus_off_recovery(self, recovers: bool) -> None:
        self._write(Code.BUS_OFF_RECOVERY, bool(recovers))

    def read_cyclic_mode(self) -> bool:
        return bool(self._channel.read(Code.CYCLIC_MODE)[0])

    def write_cyclic_mode(self, on: bool) -> None:
        self._write(Code.CYCLIC_MODE, bool(on))

    def read_cycle_time(self) -> int:
        """In milliseconds."""
        return self._channel.read(Code.CYCLE_TIME)[0]

    def write_cycle_time(self, milliseconds: int) -> None:
        self._write(Code.CYCLE_TIME, _CYCLE_TIME.parse(milliseconds))

    def read_cycle(self) -> int:
        """The milliseconds between the frames that it sends by itself. 0 while cyclic mode is off."""
        return self.read_cycle_time() if self.read_cyclic_mode() else 0

    def write_cycle(self, milliseconds: int) -> None:
        """Set the cycle time and turn cyclic mode on. 0 turns it off."""
        if milliseconds:
            self.write_cycle_time(milliseconds)
        self.write_cyclic_mode(milliseconds != 0)

    def read_bit_rate(self) -> int:
        """In bit/s; 0 is automatic detection."""
        return self._look_up(BIT_RATES, self._channel.read(Code.BIT_RATE)[0])

    def write_bit_rate(self, bit_rate: int) -> None:
        """Takes effect after `save` and a reboot."""
        self._write(Code.BIT_RATE, BIT_RATES.index(BIT_RATE.parse(bit_rate)))

    def read_ids(self) -> tuple[CanId, CanId, CanId]:
        """The request, reply and sync IDs."""
        request, reply, sync = (protocol.decode_id(self._channel.read(code)[0]) for code in ID_CODES)
        return request, reply, sync

    def write_ids(self, request: CanId, reply: CanId, sync: CanId) -> None:
        """Takes effect after `save` and a reboot."""
        wanted = [request.check("request_id"), reply.check("reply_id"), sync.check("sync_id")]
        if len(set(wanted)) < len(wanted):
            raise InvalidValueError("request_id, reply_id and sync_id must all differ")
        before = self.read_ids()
        self._replace_ids(before, wanted)
        # The manual does not say whether it reads back the new IDs, or those still in use.
        if self.read_ids() not in (tuple(wanted), before):
            raise DeviceError("the sensor acknowledged the new IDs but does not hold them; reset it")

    # Memory

    def save(self) -> None:
        """Store every parameter in EEPROM. It is sent once, so an error may mean a lost acknowledgement."""
        self._store(protocol.SAVE)

    def load_defaults(self) -> None:
        """Go back to the factory's parameters. The IDs and the bit rate follow at the next reboot."""
        self._store(protocol.LOAD)

    def reset(self, request_id: CanId | None = None, reply_id: CanId | None = None) -> None:
        """Reboot, and wait for the boot-up message. Give the IDs that it will wake with, if they are new."""
        channel = self._channel
        channel.link.drain()
        signs, old_ids = self._receiver.reboot_signs, (channel.request_id, channel.reply_id)
        channel.move(request_id or old_ids[0], reply_id or old_ids[1])
        deadline = time.monotonic() + _BOOT_TIMEOUT
        channel.link.send(old_ids[0], protocol.RESET)
        while self._receiver.reboot_signs == signs:
            if time.monotonic() > deadline:
                raise NoReplyError(f"no boot-up message on {channel.reply_id}: check the sensor's bit rate and IDs")
            channel.wait(lambda: self._receiver.reboot_signs != signs, 0.1)
            with contextlib.suppress(CommunicationError):  # Bit rate detection needs traffic.
                channel.exchange(bytes([Code.SERIAL]))

    def narrowed_limits(self) -> dict[str, tuple[float, float]]:
        return offset_limits.for_axes(self._axes)

    def check_settings(self, values: Values) -> None:
        super().check_settings(values)
        offset_limits.check(values, self.axes)

    @classmethod
    def _check_together(cls, values: Values) -> None:
        highest = HIGHEST_CUTOFF_HZ[values.get("filter_type", "none")]
        if (cutoff := values.get("filter_cutoff_hz", 0)) > highest:
            raise InvalidValueError(
                f"filter_cutoff_hz must be from {LOWEST_CUTOFF_HZ:g} to {highest:g} Hz with filter_type "
                f"{values['filter_type']}, not {cutoff:g}: lower it, or choose butterworth"
            )

    def _replace_ids(self, pending: Sequence[CanId], wanted: Sequence[CanId]) -> None:
        held = list(pending)
        while waiting := [index for index in range(len(wanted)) if held[index] != wanted[index]]:
            # The sensor refuses an ID that it has another use for, so a swap goes by way of a spare one.
            index = min(waiting, key=lambda index: wanted[index] in held)
            spare = next(CanId(number) for number in range(0x7F0, 0x7F7) if CanId(number) not in (*held, *wanted))
            held[index] = spare if wanted[index] in held else wanted[index]
            self._write(ID_CODES[index], protocol.encode_id(held[index]))

    def _settle_axes(self) -> None:
        """A wrong count of axes would turn the frame counter into Y."""
        actual = (self._given_axes and self._axes_by_polling()) or self._ask_axes()
        if self._given_axes not in (0, actual):
            raise DeviceError(f"axes is {self._given_axes}, but this sensor has {actual}: set axes to 0 or {actual}")
        self._axes = actual

    def _ask_axes(self) -> int:
        if self.counts.attempt(self._refuses_y):
            return 1
        # A one-axis sensor may answer that as well.
        return self._axes_by_polling() or self._axes_by_listening()

    def _axes_by_listening(self) -> int:
        """A cyclic frame always has the counter, so a two-axis sensor's has eight bytes."""
        cycle, lengths = self.read_cycle_time() / 1000, []
        if cycle > _LONGEST_CYCLE_AWAITED and self._given_axes:
            return self._given_axes
        if cycle > _LONGEST_CYCLE_AWAITED:
            raise DeviceError("this sensor's polled replies fit one axis and two: set axes to 1 or 2")

        def overhear(frame: Frame) -> None:
            if frame.id == self._channel.reply_id and frame.data[:1] == protocol.POLL:
                lengths.append(len(frame.data))

        with self._channel.link.monitoring(overhear):
            self._channel.wait(lambda: 8 in lengths, 3 * cycle + REPLY_TIMEOUT)
        if 8 not in lengths and lengths.count(6) < 3:
            raise NoReplyError("the sensor is in cyclic mode, but its frames do not come: check the bus")
        return 2 if 8 in lengths else 1

    def _refuses_y(self) -> bool:
        try:
            data = self._channel.command(bytes([Code.OFFSET_Y])).data
        except RefusedError:
            return True
        except NoReplyError:  # A refusal may leave nothing but the sticky bit.
            if self._channel.clear_status() & StatusBits.CMD_PARAM_ERROR:
                return True
            raise
        return len(data) == 2 and bool(data[1] & StatusBits.CMD_PARAM_ERROR)

    def _axes_by_polling(self) -> int | None:
        """None for six bytes in cyclic mode, which are one angle and the counter, or two angles."""
        cyclic = self.read_cyclic_mode()

        def poll() -> int | None:
            data = self._channel.exchange(protocol.POLL).data
            if len(data) not in protocol.ANGLE_LENGTHS:
                raise BadReplyError(f"{len(data)} bytes are not a sensor's angles")
            return protocol.axes_shown_by(data) or (None if cyclic else 2)

        return self.counts.attempt(poll)

    def _offset_code(self, axis: int) -> Code:
        if axis not in range(self.axes):
            raise InvalidValueError(f"this sensor has no axis {axis}")
        return Code(Code.OFFSET_X + axis)

    def _write(self, code: Code, *values: int) -> None:
        self.counts.attempt(lambda: self._channel.command(protocol.encode_write(code, *values)))

    def _store(self, request: bytes) -> None:
        if self._channel.command(request, _EEPROM_TIMEOUT).data[1] & StatusBits.EEPROM_ERROR:
            raise DeviceError("the sensor could not write its EEPROM: try again, or replace it")

    @staticmethod
    def _look_up(table: Sequence[_T], code: int) -> _T:
        if code >= len(table):
            raise BadReplyError(f"the sensor holds the undocumented code {code}")
        return table[code]
