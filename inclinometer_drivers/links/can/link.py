"""A CAN bus on any python-can interface, shared with traffic that is not ours."""

import contextlib
import errno
import math
import select
import termios
import time
from collections.abc import Callable
from typing import NamedTuple

import can

from ...core.errors import InvalidValueError, LinkError, NoReplyError
from ...core.findings import Finding, Level
from ..link import MAX_INPUT_AGE, WATCH_INTERVAL, Link, Waker
from .opening import bring_up_command, lacks_carrier, open_bus
from .slcan import SlcanReader

_BUS_ERRORS = (can.CanError, OSError, termios.error)
#: An interface with no descriptor to wait on is waited for in slices.
_SLICE = 0.05
_SEND_TIMEOUT = 0.05
_BACK_OFF = 0.3
_TROUBLE_SHOWN = 2.0
_BUS_OFF, _RESTARTED = 0x40, 0x100  # CAN_ERR_BUSOFF and CAN_ERR_RESTARTED in linux/can/error.h

_NO_ACK = "nobody acknowledges our frames: check the sensor's power, the bit rate and the 120 ohm terminators"


class CanId(NamedTuple):
    """An 11-bit ID and the same number as a 29-bit ID are different IDs."""

    number: int
    extended: bool = False

    def check(self, name: str = "the ID") -> "CanId":
        limit = 0x1FFFFFFF if self.extended else 0x7FF
        if not 0 <= self.number <= limit:
            hint = "" if self.extended else " (or use extended, 29-bit IDs)"
            raise InvalidValueError(f"{name} must be from 0x0 to 0x{limit:X}{hint}, not {self.number:#x}")
        return self

    def __str__(self) -> str:
        return f"0x{self.number:08X}" if self.extended else f"0x{self.number:03X}"


class Frame(NamedTuple):
    """A data frame. A stale one waited too long to say anything about the present."""

    id: CanId
    data: bytes
    stamp_ns: int = 0
    stale: bool = False


class CanLink(Link):
    """Hands each data frame to the listener for its ID. Use it as a context manager."""

    def __init__(self, interface: str = "socketcan", channel: str = "can0", bitrate: int = 0) -> None:
        super().__init__(channel)
        self.interface, self.bitrate = interface, bitrate
        #: Gets every data frame. Set it before `open`: it turns the receive filters off.
        self.monitor: Callable[[Frame], None] | None = None
        self.error_frames = self._stale_frames = 0
        self._listeners: dict[CanId, Callable[[Frame], None]] = {}
        self._bus: can.BusABC | None = None
        self._cleanup = contextlib.ExitStack()
        self._fd: int | None = None
        self._slcan: SlcanReader | None = None
        self._empty_at = 0.0
        self._blocked_until = 0.0
        self._trouble: Finding | None = None
        self._trouble_until = 0.0
        self._no_carrier = False

    def open(self) -> None:
        self.close()
        try:
            self._bus = open_bus(self.interface, self.name, self.bitrate, self._cleanup)
            self._set_filters()
        except LinkError:
            self.close()
            raise
        if port := getattr(self._bus, "serialPortOrig", None) if self.interface == "slcan" else None:
            self._slcan = SlcanReader(port, self._count_bad_frame)
            self._fd = self._slcan.descriptor
        elif self.interface == "socketcan":
            self._fd = self._bus.fileno()
        self._empty_at, self._blocked_until, self._trouble = time.monotonic(), 0.0, None
        self._trouble_until = 0.0
        # A controller that went bus-off before now sends no error frame to say so.
        self._no_carrier = self.interface == "socketcan" and lacks_carrier(self.name)
        if self._no_carrier:
            self._report_bus_off(f"{self.name} has no carrier, so its controller is probably bus-off")

    def close(self) -> None:
        self._bus = self._fd = self._slcan = None
        self._cleanup.close()

    def listen(self, can_id: CanId, listener: Callable[[Frame], None] | None) -> None:
        """Give frames with this ID to `listener`, or to nobody."""
        if listener is None:
            self._listeners.pop(can_id, None)
        else:
            self._listeners[can_id] = listener
        self._set_filters()

    def send(self, can_id: CanId, data: bytes) -> None:
        bus = self._open_bus()
        if self._no_carrier and not lacks_carrier(self.name):
            self._no_carrier, self._trouble_until = False, 0.0
        if time.monotonic() < self._blocked_until:
            raise NoReplyError(_NO_ACK)
        if self.trace:
            self.trace("tx", f"{can_id} {data.hex(' ')}")
        try:
            bus.send(
                can.Message(arbitration_id=can_id.number, is_extended_id=can_id.extended, data=data), _SEND_TIMEOUT
            )
        except _BUS_ERRORS as error:
            if not _queue_is_full(error):
                raise self._lost(error) from error
            if self._slcan and self._fd is not None and select.select([], [self._fd], [], 0)[1]:
                return  # pyserial also times out after a good write, if this process was held up.
            self._blocked_until = time.monotonic() + _BACK_OFF
            if self._trouble_until != math.inf:  # Else it is bus-off, which is the cause.
                self._report(Finding(Level.ERROR, _NO_ACK))
            raise NoReplyError(_NO_ACK) from error

    def idle(self, timeout: float, waker: Waker | None = None) -> None:
        """Handle one frame, waiting at most `timeout` seconds for it."""
        if not self._handle_waiting() and timeout > 0:
            self._receive(min(timeout, WATCH_INTERVAL), waker)

    def drain(self) -> None:
        """Handle the frames that are waiting, so that none is taken for the reply to a new request."""
        give_up_at = time.monotonic() + MAX_INPUT_AGE
        while self._handle_waiting() and time.monotonic() < give_up_at:
            pass

    def trouble(self) -> Finding | None:
        return self._trouble if time.monotonic() < self._trouble_until else None

    def details(self) -> dict[str, str]:
        counts = {"error frames": str(self.error_frames), "stale frames": str(self._stale_frames)}
        return {"interface": self.interface, "channel": self.name} | counts

    def _handle_waiting(self) -> bool:
        now = time.monotonic()
        if self._receive(0.0, None):
            return True
        self._empty_at = now
        return False

    def _receive(self, timeout: float, waker: Waker | None) -> bool:
        """Returns whether there was input, a frame or not."""
        bus, slcan = self._open_bus(), self._slcan
        if self._fd is not None and not (slcan and slcan.has_frames()):
            if not (waker.wait_for(self._fd, timeout) if waker else select.select([self._fd], [], [], timeout)[0]):
                return False
            timeout = 0.0
        try:
            # Not recv(): it times itself by the system clock, which can step, and where the
            # interface cannot filter it drops error frames and tries each filter in Python.
            message = slcan.receive(min(timeout, _SLICE)) if slcan else bus._recv_internal(min(timeout, _SLICE))[0]
        except _BUS_ERRORS as error:
            raise self._lost(error) from error
        except (ValueError, IndexError):  # How some interfaces show a damaged frame.
            self._count_bad_frame()
            return True
        if message is not None:
            self._dispatch(message)
        return message is not None or self._fd is not None

    def _count_bad_frame(self) -> None:
        self.bad_frames += 1

    def _dispatch(self, message: can.Message) -> None:
        if message.is_error_frame:
            self._note_error_frame(message)
            return
        if message.is_remote_frame or message.is_fd:
            return
        if message.dlc != len(message.data):
            self._count_bad_frame()
            return
        can_id = CanId(message.arbitration_id, message.is_extended_id)
        listener = self._listeners.get(can_id)
        if listener is None and self.monitor is None:
            return
        # The kernel stamps by the system clock. Other interfaces may use a clock of their own.
        now = time.time()
        trusted = self.interface == "socketcan" or 0 <= now - message.timestamp <= 2 * MAX_INPUT_AGE
        stamp = message.timestamp if trusted else now
        stale = time.monotonic() - max(self._empty_at, self._slcan.came_after if self._slcan else 0.0) > MAX_INPUT_AGE
        if stale and self.interface == "socketcan":  # A queue that is never empty can still be short.
            stale = not 0 <= now - stamp <= MAX_INPUT_AGE
        self._stale_frames += stale
        frame = Frame(can_id, bytes(message.data), int(stamp * 1e9), stale)
        if self.trace:
            self.trace("rx", f"{can_id} {frame.data.hex(' ')}")
        if self._trouble_until == math.inf:
            self._trouble_until = 0.0  # A frame has come, so the bus is back.
        if self.monitor:
            self.monitor(frame)
        if listener:
            listener(frame)

    def _note_error_frame(self, message: can.Message) -> None:
        self.error_frames += 1
        if message.arbitration_id & _BUS_OFF:
            self._report_bus_off("the CAN controller is bus-off")
        elif message.arbitration_id & _RESTARTED and self._trouble_until == math.inf:
            self._trouble_until = time.monotonic() + _TROUBLE_SHOWN  # Not at once: it may go straight off again.
        elif (shown := self.trouble()) is None or shown.level == Level.WARN:
            self._report(Finding(Level.WARN, "error frames on the bus: check the bit rate and the terminators"))

    def _report_bus_off(self, problem: str) -> None:
        # The kernel refuses restart-ms while the interface is up.
        command = f"sudo ip link set {self.name} down && sudo ip link set {self.name} up type can restart-ms 100"
        cure = f"check wiring and bit rate; `{command}` makes it recover"
        self._report(Finding(Level.ERROR, f"{problem}: {cure}"), math.inf)

    def _report(self, finding: Finding, duration: float = _TROUBLE_SHOWN) -> None:
        changed = finding != self.trouble()
        self._trouble, self._trouble_until = finding, time.monotonic() + duration
        if changed:
            self.on_trouble()

    def _set_filters(self) -> None:
        if self._bus is None or self.monitor:
            return
        try:
            self._bus.set_filters(
                [
                    {"can_id": number, "can_mask": 0x1FFFFFFF if extended else 0x7FF, "extended": extended}
                    for number, extended in self._listeners
                ]
            )
        except _BUS_ERRORS as error:
            raise self._lost(error) from error

    def _open_bus(self) -> can.BusABC:
        if self._bus is None:
            raise LinkError(f"{self.name} is not open")
        return self._bus

    def _lost(self, error: BaseException) -> LinkError:
        socketcan = self.interface == "socketcan"
        cure = f"run {bring_up_command(self.name, self.bitrate)}" if socketcan else "check the adapter's cable"
        return LinkError(f"lost {self.name} ({error}): {cure}")


def _queue_is_full(error: BaseException) -> bool:
    code = getattr(error, "error_code", None) or getattr(error, "errno", None)
    timed_out = isinstance(error, can.CanTimeoutError) or "timeout" in str(error.__cause__).lower()
    full = any(word in str(error).lower() for word in ("full", "recipients"))  # Some give no code.
    return code in (errno.ENOBUFS, errno.EAGAIN) or timed_out or full
