"""A serial port, or any pyserial URL, for request-and-reply protocols and for streams."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

from ..core.errors import BadReplyError, LinkError, NoReplyError
from ..core.options import Option, Use
from .line import Line
from .link import LATENCY_MS, MAX_INPUT_AGE, WATCH_INTERVAL, Link, Waker
from .ports import is_network, scheme_of
from .streams.base import CHUNK, STREAM_ERRORS, Stream
from .streams.opening import open_stream

__all__ = ["RS485", "STRAY", "Finder", "Line", "LineRefusedError", "SerialLink"]

_T = TypeVar("_T")

#: Looks for a reply in the bytes so far. Gives where it starts and what it says, or None for "not yet".
Finder = Callable[[bytes], tuple[int, _T] | None]

#: Bytes that a line driver makes as it turns on or off.
STRAY = b"\x00\xff"

RS485 = Option(
    "rs485",
    str,
    "Who switches an RS-485 line's direction: the adapter itself, the kernel's UART driver, or this program by RTS.",
    "adapter",
    choices=("adapter", "kernel", "rts"),
    uses=Use.CONNECT | Use.SCAN,
)

#: What USB buffering (16 ms on an FTDI) and the scheduler may add to a reply; a network adds more.
_LOCAL_LATENCY, _NETWORK_LATENCY = 0.05, 0.15
#: A gateway that has sent nothing for this long, although something is due, may have hung.
_GATEWAY_SILENCE = 3.0
#: How often an idle port that has no descriptor is looked at.
_POLL_INTERVAL = 0.05
#: A port that `idle` found empty less than this long ago needs no second look before a request.
_RECHECK_AFTER = 0.001
#: While replies come, how often to look whether another program has changed the port's settings.
_LINE_CHECK_INTERVAL = 0.2


class LineRefusedError(LinkError):
    """The port cannot do this speed or framing. It stays open, on the line that it had."""


class SerialLink(Link):
    """An exclusively held port. Use it as a context manager, or call `open` and `close`.

    `latency_ms` is added to the wait for every reply. `rs485` is `adapter`, `kernel` or `rts`.
    """

    def __init__(
        self,
        port: str,
        baud: int = 9600,
        parity: str = "none",
        stop_bits: int = 1,
        *,
        latency_ms: int = 0,
        rs485: str = "adapter",
    ) -> None:
        super().__init__(port)
        self._port = self._to_open(port)
        self._on_network = is_network(self._port)
        self._rs485: str = RS485.parse(rs485)
        #: The speed and framing that are on the wire.
        self.line = Line(baud, parity, stop_bits)
        self._line_before_trial: Line | None = None
        self._margin = _NETWORK_LATENCY if self._on_network else _LOCAL_LATENCY
        #: Seconds that a reply may take, beyond the device's own time.
        self.latency: float = self._margin + LATENCY_MS.parse(latency_ms) / 1000
        #: The end of a message about a missing reply. On a network, the reply may only have been late.
        self.latency_advice = "; if the network is slow, raise latency_ms" if self._on_network else ""
        #: Whether the adapter hands our own bytes back. None until an exchange has shown it.
        self.echoes: bool | None = None
        #: When the last bytes arrived, on the system clock.
        self.stamp_ns = 0
        #: Bytes that no request was waiting for.
        self.stray_bytes = 0
        #: Gets those bytes, and the bytes of a damaged or foreign reply.
        self.on_stray: Callable[[bytes], object] = lambda data: None
        #: Gets what arrives during `idle`, or None in place of input that waited too long.
        self.on_input: Callable[[bytes | None], None] | None = None
        self._stream: Stream | None = None
        self._busy_at = 0.0
        self._empty_at = self._line_check_at = 0.0
        #: The time of the first request that has had no input since.
        self._silent_since = math.inf
        #: Until then, input may be what a gateway has kept from before the connection.
        self._backlog_until = 0.0

    def _to_open(self, name: str) -> str:
        """The device or URL behind the name that messages show."""
        return name

    def open(self) -> None:
        self.close()
        # Parity comes afterwards, where a pty's refusal of it can be forgiven.
        self._stream = open_stream(self._port, self.line.baud, self.latency, rs485=self._rs485)
        self.echoes = None
        self._start_listening()
        try:
            self.configure(self.line)
        except LinkError:
            self.close()
            raise

    def close(self) -> None:
        self.line, self._line_before_trial = self.configured_line, None
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    @property
    def sets_line(self) -> bool:
        """Whether `configure` reaches the wire. A plain socket's converter has settings of its own."""
        return scheme_of(self._port) != "socket"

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

    def halve_margin(self) -> None:
        """Wait less for each reply, for a search in which most requests get none. `latency_ms` still counts in full."""
        self._margin /= 2
        self.latency -= self._margin

    def _set_line(self, line: Line) -> None:
        stream = self._open_stream()
        try:
            stream.set_line(line)
        except ValueError as error:
            raise LineRefusedError(f"{self.name} cannot be set to {line}: {error}") from error
        except STREAM_ERRORS as error:
            raise self._lost(error) from error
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
        was_quiet = self._empty_at >= self._busy_at + silence and time.monotonic() - self._empty_at < _RECHECK_AFTER
        if self._on_network or not was_quiet:
            self.clear_input(silence)
        self.send(request)
        deadline = self._busy_at + reply_time + self.latency
        echo_due = self.echoes is not False or not reply_may_equal_request
        received = b""
        while chunk := self.receive(deadline):
            received = received[-CHUNK:] + chunk
            if echo_due:
                if (echo_at := received.find(request)) >= 0:
                    if echo_at:
                        self.on_stray(received[:echo_at])
                    received, echo_due, self.echoes = received[echo_at + len(request) :], False, True
                elif (reply_may_equal_request and self.echoes) or request.startswith(received.lstrip(STRAY)):
                    continue
            if found := find(received):
                if echo_due and found[0] < len(request):
                    self.echoes = False
                return found[1]
        if received.strip(STRAY):
            self.on_stray(received)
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
            self.on_stray(chunk)
            if time.monotonic() > give_up_at:  # A line that never falls silent must not hang us.
                break
        self.stray_bytes += dropped
        if self._on_network:
            self._check_gateway()
        return dropped

    def send(self, data: bytes) -> None:
        stream = self._open_stream()
        if self.trace:
            self.trace("tx", data.hex(" "))
        # Set before the write, so that a pause of this process after it cannot extend the reply's deadline.
        self._busy_at = time.monotonic() + self.line.seconds(len(data))
        was_answered = self._silent_since == math.inf
        if was_answered:
            self._silent_since = self._busy_at
        try:
            if not was_answered or self._busy_at >= self._line_check_at:
                self._line_check_at = self._busy_at + _LINE_CHECK_INTERVAL
                stream.restore_line()
            stream.write(data)
        except STREAM_ERRORS as error:
            raise self._lost(error) from error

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
        elif timeout > 0:
            if data := self._wait(timeout, waker):
                self.stray_bytes += len(data)
                self.on_stray(data)
                waker.wait(min(timeout, 0.002))  # Lets noise pile up, so that each byte does not wake us.
            else:
                self._empty_at = time.monotonic()

    def drain(self) -> None:
        if self.on_input is not None and (data := self._read(0.0)):
            self.on_input(data if self._is_fresh() else None)

    def set_break(self, on: bool) -> None:
        """Hold the transmit line low, or let it go."""
        try:
            self._open_stream().set_break(on)
        except (*STREAM_ERRORS, ValueError) as error:
            raise LinkError(f"{self.name} cannot send a break: {error}") from error

    @property
    def cts(self) -> bool:
        try:
            return self._open_stream().cts()
        except STREAM_ERRORS as error:
            raise LinkError(f"{self.name} has no CTS line ({error}): set busy_line to none") from error

    def details(self) -> dict[str, str]:
        echo = "unknown" if self.echoes is None else str(self.echoes).lower()
        return {"port": self.name, "line": str(self.line), "echo": echo, "stray bytes": str(self.stray_bytes)}

    def _watch(self, timeout: float, waker: Waker, on_input: Callable[[bytes | None], None]) -> None:
        now = time.monotonic()
        try:
            self._open_stream().restore_line()
        except STREAM_ERRORS as error:
            raise self._lost(error) from error
        data = self._read(0.0)
        if not data:
            self._empty_at = now
            if self._on_network:
                self._silent_since = min(self._silent_since, now)
                self._check_gateway()
            data = self._wait(timeout, waker)
        if data:
            on_input(data if self._is_fresh() else None)

    def _is_fresh(self) -> bool:
        """Whether what has just been read is known to have come lately."""
        now = time.monotonic()
        return now - self._empty_at <= MAX_INPUT_AGE and now >= self._backlog_until

    def _wait(self, timeout: float, waker: Waker) -> bytes:
        descriptor = self._open_stream().descriptor
        if descriptor is None:
            waker.wait(min(timeout, _POLL_INTERVAL))
        elif not waker.wait_for(descriptor, timeout):
            return b""
        return self._read(0.0)

    def _read(self, timeout: float) -> bytes:
        stream = self._open_stream()
        try:
            data = stream.read(timeout)
        except STREAM_ERRORS as error:
            raise self._lost(error) from error
        if data:
            self.stamp_ns, self._busy_at, self._silent_since = time.time_ns(), time.monotonic(), math.inf
            if self.trace:
                self.trace("rx", data.hex(" "))
        return data

    def _check_gateway(self) -> None:
        """Called between requests, when no input is waiting."""
        if time.monotonic() - self._silent_since > _GATEWAY_SILENCE + self.latency:
            stream = self._open_stream()
            try:
                stream.check_peer()
            except STREAM_ERRORS as error:
                self.close()
                raise self._lost(error) from error
            self._start_listening()

    def _start_listening(self) -> None:
        self._empty_at, self._silent_since = time.monotonic(), math.inf
        if not self.sets_line:  # An RFC 2217 gateway is told to drop its backlog.
            self._backlog_until = self._empty_at + self.latency

    def _open_stream(self) -> Stream:
        if self._stream is None:
            raise LinkError(f"{self.name} is not open")
        return self._stream

    def _lost(self, cause: object) -> LinkError:
        cure = "check the gateway's power and its network" if self._on_network else "check the adapter and its cable"
        return LinkError(f"lost {self.name} ({cause}): {cure}")
