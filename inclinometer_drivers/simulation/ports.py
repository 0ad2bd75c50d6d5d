"""Ports that a host can open with pyserial: a pty, or an Ethernet gateway on loopback."""

import contextlib
import os
import socket
import tempfile
import termios
import tty
from abc import ABC, abstractmethod
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from serial import rfc2217

from ..core.errors import LinkError
from ..links.link import Waker
from ..links.serial import Line

_SPEEDS = {getattr(termios, name): int(name[1:]) for name in dir(termios) if name[0] == "B" and name[1:].isdigit()}


class Port(ABC):
    name: str
    #: Whether the host holds its transmit line low.
    in_break = False

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def read(self, timeout: float, waker: Waker) -> bytes: ...

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Never blocks: what the host has no room for is lost, as on a wire."""

    @abstractmethod
    def host_line(self, unit: Line) -> Line:
        """The host's settings. What this port cannot see is taken to suit the unit."""

    def set_cts(self, asserted: bool) -> None:  # noqa: B027 - a pty has no modem lines
        pass

    def release(self) -> None:
        self.unplug()


class PtyPort(Port):
    """A pty behind a symlink, which outlives an unplug as a udev name does."""

    def __init__(self, path: str = "") -> None:
        self._folder = None if path else tempfile.TemporaryDirectory(prefix="inclinometer-")
        self.name = str(Path(self._folder.name, "port")) if self._folder else path
        self._ends: tuple[int, ...] = ()

    def plug(self) -> None:
        self.unplug()
        # Our own copy of the host's end keeps the pty alive between hosts.
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        try:
            Path(self.name).symlink_to(os.ttyname(theirs))
        except OSError as error:
            os.close(ours)
            os.close(theirs)
            raise LinkError(f"cannot make {self.name} ({error.strerror}): choose another path") from error
        self._ends = ours, theirs

    def unplug(self) -> None:
        if self._ends:
            Path(self.name).unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def release(self) -> None:
        self.unplug()
        if self._folder:
            self._folder.cleanup()

    def read(self, timeout: float, waker: Waker) -> bytes:
        if not self._ends:
            waker.wait(timeout)
        elif waker.wait_for(self._ends[0], timeout):
            with contextlib.suppress(BlockingIOError):
                return os.read(self._ends[0], 4096)
        return b""

    def write(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends[0], data)

    def host_line(self, unit: Line) -> Line:
        _, _, flags, _, _, speed, _ = termios.tcgetattr(self._ends[0])
        # A pty forgets whether there is parity, but not whether it is odd.
        parity = "odd" if flags & termios.PARODD else "even" if unit.parity == "odd" else unit.parity
        return Line(_SPEEDS.get(speed) or 1, parity, unit.stop_bits)


class GatewayPort(Port):
    """An Ethernet gateway that passes raw bytes for one host at a time. Its own line always suits the units."""

    _SCHEME = "socket"

    def __init__(self) -> None:
        self._server: socket.socket | None = socket.create_server(("127.0.0.1", 0))
        self._address = self._server.getsockname()
        self.name = f"{self._SCHEME}://127.0.0.1:{self._address[1]}"
        #: How many it has accepted.
        self.connections = 0
        self._host: socket.socket | None = None
        self._abandoned: list[socket.socket] = []

    def plug(self) -> None:
        self._server = self._server or socket.create_server(self._address)

    def unplug(self) -> None:
        self._hang_up()
        while self._abandoned:
            self._abandoned.pop().close()
        if self._server:
            self._server.close()
        self._server = None

    def go_silent(self) -> None:
        """Stop serving the host's connection without closing it. A new connection is served.

        Run it on the simulator's thread, as in `simulator.call(port.go_silent)`.
        """
        if self._host:
            self._abandoned.append(self._host)
        self._host, self.in_break = None, False

    def read(self, timeout: float, waker: Waker) -> bytes:
        source = self._host or self._server
        if source is None:
            waker.wait(timeout)
        if source is None or not waker.wait_for(source.fileno(), timeout):
            return b""
        if source is self._server:
            self._host = source.accept()[0]
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._host.setblocking(False)
            self.connections += 1
            self._greet()
            return b""
        with contextlib.suppress(OSError):
            if received := source.recv(4096):
                return self._unwrap(received)
        self._hang_up()
        return b""

    def write(self, data: bytes) -> None:
        self._send(data)

    def host_line(self, unit: Line) -> Line:
        return unit

    def _greet(self) -> None:
        pass

    def _unwrap(self, received: bytes) -> bytes:
        return received

    def _send(self, data: bytes) -> None:
        if self._host:
            with contextlib.suppress(OSError):
                self._host.send(data)

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host, self.in_break = None, False


class NetworkPort(GatewayPort):
    """A gateway that speaks RFC 2217, which also carries the line's settings, a break and the modem lines."""

    _SCHEME = "rfc2217"

    def __init__(self) -> None:
        super().__init__()
        # What pyserial's server sets and reads in place of a UART.
        self._uart: Any = SimpleNamespace(
            **dict.fromkeys(("break_condition", "cd", "dsr", "dtr", "ri", "rts", "rtscts", "xonxoff"), False),
            **dict.fromkeys(("reset_input_buffer", "reset_output_buffer"), lambda: None),
            baudrate=9600,
            bytesize=8,
            parity="N",
            stopbits=1,
            cts=True,
        )

    def write(self, data: bytes) -> None:
        self._send(data.replace(rfc2217.IAC, rfc2217.IAC_DOUBLED))

    def host_line(self, unit: Line) -> Line:
        parity = {"E": "even", "O": "odd"}.get(self._uart.parity, "none")
        return Line(self._uart.baudrate, parity, unit.stop_bits)

    def set_cts(self, asserted: bool) -> None:
        self._uart.cts = asserted
        if self._host:
            self._manager.check_modem_lines()

    def _greet(self) -> None:
        connection: Any = SimpleNamespace(write=self._send)
        self._manager = rfc2217.PortManager(self._uart, connection)

    def _unwrap(self, received: bytes) -> bytes:
        data = b"".join(self._manager.filter(received))
        self.in_break = self._uart.break_condition
        return data
