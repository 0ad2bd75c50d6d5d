"""A serial port, or any pyserial URL, for request-and-reply protocols and for streams."""

import contextlib
import errno
import os
import select
import termios
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import serial

from ..core.errors import BadReplyError, LinkError, NoReplyError
from .link import MAX_INPUT_AGE, WATCH_INTERVAL, Link, Waker
from .ports import is_pty, open_error

_T = TypeVar("_T")

#: Looks for a reply in the bytes so far. Gives where it starts and what it says, or None for "not yet".
Finder = Callable[[bytes], tuple[int, _T] | None]

#: Bytes that a line driver makes as it turns on or off.
STRAY = b"\x00\xff"

_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
#: An unplug raises termios.error too, which is not an OSError.
_PORT_ERRORS = (OSError, termios.error)
#: What USB buffering (16 ms on an FTDI) and the scheduler may add to a reply; a network adds more.
_LOCAL_LATENCY, _NETWORK_LATENCY = 0.05, 0.15
#: URL ports have one read timeout for life, since changing it renegotiates the line.
_URL_READ_TIMEOUT = 0.002
_URL_IDLE = 0.05
_CHUNK = 4096


@dataclass(frozen=True)
class Line:
    """Speed and framing. There are always eight data bits."""

    baud: int = 9600
    parity: str = "none"
    stop_bits: int = 1

    def seconds(self, characters: float) -> float:
        """How long that many characters take on the wire."""
        return characters * (9 + (self.parity != "none") + self.stop_bits) / self.baud

    def __str__(self) -> str:
        return f"{self.baud} baud 8{self.parity[0].upper()}{self.stop_bits}"


class SerialLink(Link):
    """An exclusively held port. Use it as a context manager, or call `open` and `close`."""

    def __init__(self, port: str, baud: int = 9600, parity: str = "none", stop_bits: int = 1) -> None:
        super().__init__(port)
        #: The speed and framing that are on the wire.
        self.line = Line(baud, parity, stop_bits)
        self._line_before_trial: Line | None = None
        self.latency = _NETWORK_LATENCY if port.startswith(("socket:", "rfc2217:")) else _LOCAL_LATENCY
        #: Whether the adapter hands our own bytes back. None until an exchange has shown it.
        self.echoes: bool | None = None
        #: When the last bytes arrived, on the system clock.
        self.stamp_ns = 0
        #: Bytes that no request was waiting for.
        self.stray_bytes = 0
        #: Gets what arrives during `idle`, or None in place of input that waited too long.
        self.on_input: Callable[[bytes | None], None] | None = None
        self._port: serial.Serial | None = None
        self._fd: int | None = None
        self._busy_at = 0.0
        self._empty_at = 0.0

    def open(self) -> None:
        self.close()
        try:
            # Parity comes afterwards, where a pty's refusal of it can be forgiven.
            self._port = port = serial.serial_for_url(
                self.name, baudrate=self.line.baud, timeout=_URL_READ_TIMEOUT, exclusive=True
            )
        except (*_PORT_ERRORS, ValueError) as error:
            raise open_error(self.name, error) from error
        if type(port) is serial.Serial:
            self._fd = port.fileno()
            with contextlib.suppress(ValueError, NotImplementedError):  # Only some USB adapters have it.
                port.set_low_latency_mode(True)
        self.echoes, self._empty_at = None, time.monotonic()
        try:
            self.configure(self.line)
        except LinkError:
            self.close()
            raise

    def close(self) -> None:
        self.line, self._line_before_trial = self.configured_line, None
        port, self._port, self._fd = self._port, None, None
        if port is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    @property
    def sets_line(self) -> bool:
        """Whether `configure` reaches the wire. A plain socket's converter has settings of its own."""
        return not self.name.startswith("socket:")

    @property
    def configured_line(self) -> Line:
        """The line that the next `open` uses."""
        return self._line_before_trial or self.line

    def configure(self, line: Line) -> None:
        """Change speed or framing, now and whenever the link is opened again."""
        self._set_line(line)
        self._line_before_trial = None

    def try_line(self, line: Line) -> None:
        """Change speed or framing for a search, until the next `open` or `configure`."""
        self._line_before_trial = self.configured_line
        self._set_line(line)

    def _set_line(self, line: Line) -> None:
        port = self._open_port()
        wanted = {"baudrate": line.baud, "stopbits": line.stop_bits, "parity": _PARITIES[line.parity]}
        for name, value in wanted.items():
            try:
                if getattr(port, name) != value:
                    setattr(port, name, value)
            except (*_PORT_ERRORS, ValueError) as error:
                if not (error.args[:1] == (errno.EINVAL,) and is_pty(self.name)):
                    raise LinkError(f"{self.name} cannot be set to {line}: {error}") from error
        self.line = line

    def exchange(
        self,
        request: bytes,
        find: Finder[_T],
        reply_time: float,
        *,
        silence: float = 0.0,
        reply_may_equal_request: bool = False,
    ) -> _T:
        """Send a request, and return as soon as `find` sees its reply.

        `reply_time` is the device's delay plus the reply's time on the wire. A reply that may equal
        its request can only be told from an echo once `echoes` is known.
        """
        self.clear_input(silence)
        self.send(request)
        deadline = self._busy_at + reply_time + self.latency
        echo_due = self.echoes is not False or not reply_may_equal_request
        received = b""
        while chunk := self.receive(deadline):
            received = received[-_CHUNK:] + chunk
            if echo_due:
                if (echo_at := received.find(request)) >= 0:
                    received, echo_due, self.echoes = received[echo_at + len(request) :], False, True
                elif (reply_may_equal_request and self.echoes) or request.startswith(received.lstrip(STRAY)):
                    continue
            if found := find(received):
                if echo_due and found[0] < len(request):
                    self.echoes = False
                return found[1]
        if received.strip(STRAY):
            raise BadReplyError("a damaged or foreign reply")
        raise NoReplyError("no reply")

    @property
    def quiet_since(self) -> float:
        """The monotonic time of the last byte on the line, sent or received."""
        return self._busy_at

    def pause(self, seconds: float) -> None:
        """Wait until that long after the last byte on the line."""
        time.sleep(max(self._busy_at + seconds - time.monotonic(), 0.0))

    def clear_input(self, silence: float = 0.0) -> int:
        """Drop waiting input, and keep the line quiet for `silence` seconds. Returns the bytes dropped."""
        dropped, give_up_at = 0, time.monotonic() + silence + self.latency
        while chunk := self._read(self._busy_at + silence - time.monotonic()):
            dropped += len(chunk)
            if time.monotonic() > give_up_at:  # A line that never falls silent must not hang us.
                break
        self.stray_bytes += dropped
        return dropped

    def send(self, data: bytes) -> None:
        port = self._open_port()
        if self.trace:
            self.trace("tx", data.hex(" "))
        # Before the write: a stall just after it must not move the reply's deadline.
        self._busy_at = time.monotonic() + self.line.seconds(len(data))
        try:
            written = port.write(data) if self._fd is None else os.write(self._fd, data)
        except _PORT_ERRORS as error:
            raise self._lost(error) from error
        if written != len(data):
            raise self._lost("its output is blocked")

    def receive(self, deadline: float) -> bytes:
        """The next bytes, or none once the monotonic `deadline` has passed."""
        started = time.monotonic()
        if started > deadline + self.latency:
            return b""
        data = self._read(deadline - started)
        # After a stall, waiting bytes are older than their stamp says.
        return data if time.monotonic() <= deadline + self.latency else b""

    def idle(self, timeout: float, waker: Waker) -> None:
        if self.on_input is not None:
            self._watch(min(timeout, WATCH_INTERVAL), waker, self.on_input)
        elif timeout > 0 and (data := self._wait(timeout, waker)):
            self.stray_bytes += len(data)
            waker.wait(min(timeout, 0.002))  # Noise is then dropped in gulps, not byte by byte.

    def set_break(self, on: bool) -> None:
        """Hold the transmit line low, or let it go."""
        try:
            self._open_port().break_condition = on
        except (*_PORT_ERRORS, ValueError) as error:
            raise LinkError(f"{self.name} cannot send a break: {error}") from error

    @property
    def cts(self) -> bool:
        try:
            return self._open_port().cts
        except _PORT_ERRORS as error:
            raise LinkError(f"{self.name} has no CTS line ({error}): set busy_line to none") from error

    def details(self) -> dict[str, str]:
        echo = "unknown" if self.echoes is None else str(self.echoes).lower()
        return {"port": self.name, "line": str(self.line), "echo": echo, "stray bytes": str(self.stray_bytes)}

    def _watch(self, timeout: float, waker: Waker, on_input: Callable[[bytes | None], None]) -> None:
        now = time.monotonic()
        data = self._read(0.0)
        if not data:
            self._empty_at = now
            data = self._wait(timeout, waker)
        if data:
            on_input(data if time.monotonic() - self._empty_at <= MAX_INPUT_AGE else None)

    def _wait(self, timeout: float, waker: Waker) -> bytes:
        if self._fd is None:
            waker.wait(min(timeout, _URL_IDLE))
        elif not waker.wait_for(self._fd, timeout):
            return b""
        return self._read(0.0)

    def _read(self, timeout: float) -> bytes:
        try:
            if self._fd is None:
                data = self._read_url(timeout)
            elif not select.select([self._fd], [], [], max(timeout, 0.0))[0]:
                return b""
            elif not (data := os.read(self._fd, _CHUNK)):
                raise EOFError("it was unplugged, or another program is reading it")
        except BlockingIOError:
            return b""
        except (*_PORT_ERRORS, EOFError) as error:
            raise self._lost(error) from error
        if data:
            self.stamp_ns, self._busy_at = time.time_ns(), time.monotonic()
            if self.trace:
                self.trace("rx", data.hex(" "))
        return data

    def _read_url(self, timeout: float) -> bytes:
        port, deadline, data = self._open_port(), time.monotonic() + timeout, b""
        while not data and time.monotonic() < deadline:
            data = port.read(1)
        while len(data) < _CHUNK and (waiting := port.in_waiting):
            if not (more := port.read(waiting)):  # How an RFC 2217 port shows a closed connection.
                raise EOFError("the connection was closed")
            data += more
        return data

    def _open_port(self) -> serial.Serial:
        if self._port is None:
            raise LinkError(f"{self.name} is not open")
        return self._port

    def _lost(self, cause: object) -> LinkError:
        if isinstance(cause, LinkError):
            return cause
        return LinkError(f"lost {self.name} ({cause}): check the adapter and its cable")
