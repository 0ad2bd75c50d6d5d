"""What every kind of port can do, and the part of it that pyserial does alike for all."""

import contextlib
import termios
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping

import serial

from ..line import Line

#: What a stream raises when its port has gone. An unplug can raise termios.error, which is not an OSError.
STREAM_ERRORS = (OSError, termios.error)
CHUNK = 4096
#: A pyserial URL has one read timeout for life, since changing it renegotiates the line.
URL_READ_TIMEOUT = 0.002

_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


class Stream(ABC):
    """An open port."""

    #: Becomes readable when there is input. None for a port that has to be polled.
    descriptor: int | None = None

    @abstractmethod
    def read(self, timeout: float) -> bytes:
        """The bytes that have come, as soon as there are any. Empty after `timeout` seconds."""

    def read_ready(self) -> bytes:
        """As `read`, for a caller that has just seen `descriptor` readable."""
        return self.read(0.0)

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Raises BlockingIOError if the port has no room for all of it."""

    @abstractmethod
    def set_line(self, line: Line) -> None:
        """Raises ValueError, and keeps the line that it had, if the port cannot do this one."""

    def restore_line(self) -> None:  # noqa: B027 - only a device can be opened by another program
        """Undo what another program has done to the port's settings, and drop the input that came under those."""

    @abstractmethod
    def set_break(self, on: bool) -> None: ...

    @abstractmethod
    def cts(self) -> bool: ...

    @abstractmethod
    def close(self) -> None:
        """Never raises."""

    def check_peer(self) -> None:  # noqa: B027 - only a network port has a peer
        """After a long silence: make sure that the other end still serves us, or raise."""


class PyserialStream(Stream):
    """A port that pyserial has opened. It serves any of pyserial's URLs."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def read(self, timeout: float) -> bytes:
        deadline, data = time.monotonic() + timeout, b""
        while not data and time.monotonic() < deadline:
            data = self._port.read(1)
        while len(data) < CHUNK and (waiting := self._port.in_waiting):
            if not (more := self._port.read(waiting)):  # How an RFC 2217 port shows a closed connection.
                raise OSError("the connection was closed")
            data += more
        return data

    def write(self, data: bytes) -> None:
        if self._port.write(data) != len(data):
            raise BlockingIOError("its output is blocked")

    def set_line(self, line: Line) -> None:
        before = self._port.get_settings()
        try:
            self._apply({"baudrate": line.baud, "stopbits": line.stop_bits, "parity": _PARITIES[line.parity]})
        except ValueError:
            self._apply({name: before[name] for name in ("parity", "stopbits", "baudrate")})
            raise

    def _apply(self, settings: Mapping[str, object]) -> None:
        for name, value in settings.items():
            if getattr(self._port, name) != value:
                self._set(name, value)

    def _set(self, name: str, value: object) -> None:
        setattr(self._port, name, value)

    def set_break(self, on: bool) -> None:
        self._port.break_condition = on

    def cts(self) -> bool:
        return self._port.cts

    def close(self) -> None:
        with contextlib.suppress(*STREAM_ERRORS):
            self._port.close()
