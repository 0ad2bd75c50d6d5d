"""A serial line behind an Ethernet gateway, which can vanish or hang without closing its connection."""

import contextlib
import socket
import struct
import time
from urllib.parse import urlsplit

import serial

from ...core.errors import LinkError
from ..line import Line
from ..waiting import wait_until_ready
from .base import CHUNK, PyserialStream, Stream

_CONNECT_TIMEOUT = 2.0
#: Bytes that the gateway has not acknowledged by then end the connection, so they are never delivered much later.
_ACKNOWLEDGE_TIMEOUT = 1.0
#: Seconds until the kernel first probes an idle connection, and between its probes.
_FIRST_PROBE, _NEXT_PROBE = 2, 1
#: A gateway that serves one host at a time needs a moment to free the old connection.
_RECONNECT_PAUSE = 0.3


def tune(connection: socket.socket, latency: float) -> None:
    """Make a connection send each write at once, and fail soon when its peer has gone."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, round(1000 * (_ACKNOWLEDGE_TIMEOUT + latency)))
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _FIRST_PROBE)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _NEXT_PROBE)


def connect(host: str, port: int, latency: float) -> socket.socket:
    connection = socket.create_connection((host, port), _CONNECT_TIMEOUT + latency)
    tune(connection, latency)
    return connection


class SocketStream(Stream):
    """`socket://HOST:PORT`: the line's bytes and nothing else. The gateway has its own speed and framing.

    pyserial's class for it reads a byte at a time, and fails in a process with many open files.
    """

    def __init__(self, url: str, latency: float) -> None:
        self._address, self._latency = _address_of(url), latency
        self._connect()

    def read(self, timeout: float) -> bytes:
        if not wait_until_ready([self._socket.fileno()], timeout):
            return b""
        try:
            data = self._socket.recv(CHUNK)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError("the connection was closed")
        return data

    def write(self, data: bytes) -> None:
        if self._socket.send(data) != len(data):
            raise BlockingIOError("its output is blocked")

    def set_line(self, line: Line) -> None:
        pass

    def set_break(self, on: bool) -> None:
        if on:
            raise OSError("socket:// carries only data; use rfc2217://")

    def cts(self) -> bool:
        raise OSError("socket:// carries only data")

    def close(self) -> None:
        self._socket.close()

    def check_peer(self) -> None:
        """A hung gateway and a silent sensor look alike here, and a new connection harms neither."""
        _discard_unsent_on_close(self._socket)
        self._socket.close()
        time.sleep(_RECONNECT_PAUSE)
        self._connect()

    def _connect(self) -> None:
        self._socket = connect(*self._address, self._latency)
        self._socket.setblocking(False)
        self.descriptor = self._socket.fileno()


class Rfc2217Stream(PyserialStream):
    """`rfc2217://HOST:PORT`, which also carries the line's settings, a break and the modem lines."""

    def __init__(self, port: serial.Serial, latency: float) -> None:
        super().__init__(port)
        self._socket: socket.socket = port._socket  # type: ignore[attr-defined]  # pyserial offers no other way to it.
        tune(self._socket, latency)

    def check_peer(self) -> None:
        """The gateway must confirm this command, which also drops whatever it has still to put on the line."""
        try:
            self._port.reset_output_buffer()
        except (OSError, ValueError) as error:
            _discard_unsent_on_close(self._socket)
            raise OSError("the gateway has stopped answering") from error


def _discard_unsent_on_close(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def _address_of(url: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    raise LinkError(f"cannot open {url}: write it as socket://HOST:PORT, with the gateway's TCP port")
