"""A serial device on this computer, and the ways to switch an RS-485 transceiver's direction."""

import array
import contextlib
import errno
import fcntl
import os
import termios

import serial

from ...core.errors import LinkError
from ..ports import is_pty
from ..waiting import wait_until_ready
from .base import CHUNK, STREAM_ERRORS, PyserialStream

# From asm-generic/ioctls.h and linux/serial.h.
_TIOCGRS485, _TIOCSRS485 = 0x542E, 0x542F
_RS485_ENABLED, _RTS_ON_SEND, _RTS_AFTER_SEND = 0x1, 0x2, 0x4


class DeviceStream(PyserialStream):
    """pyserial sets the port up. The bytes go straight to its descriptor, which is faster and suits any number."""

    descriptor: int

    def __init__(self, port: serial.Serial) -> None:
        super().__init__(port)
        self.descriptor = port.fileno()
        with contextlib.suppress(ValueError, NotImplementedError):  # Only some USB adapters have it.
            port.set_low_latency_mode(True)
        self._attributes = termios.tcgetattr(self.descriptor)

    def restore_line(self) -> None:
        if termios.tcgetattr(self.descriptor) != self._attributes:
            self._set("baudrate", self._port.baudrate)  # With any one setting, pyserial applies them all.
            termios.tcflush(self.descriptor, termios.TCIFLUSH)

    def _set(self, name: str, value: object) -> None:
        # A port without parity drops the flag. Only some C libraries then report an error, so the flag is read back.
        try:
            super()._set(name, value)
        except termios.error as error:
            if error.args[0] != errno.EINVAL or self._port.parity == serial.PARITY_NONE:
                raise
        self._attributes = termios.tcgetattr(self.descriptor)
        dropped_parity = self._port.parity != serial.PARITY_NONE and not self._attributes[2] & termios.PARENB
        if dropped_parity and not is_pty(self._port.port or ""):
            raise ValueError("its UART has no parity; use another UART or a USB adapter")

    def read(self, timeout: float) -> bytes:
        return self.read_ready() if wait_until_ready([self.descriptor], timeout) else b""

    def read_ready(self) -> bytes:
        try:
            data = os.read(self.descriptor, CHUNK)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError("it was unplugged, or another program is reading it")
        return data

    def write(self, data: bytes) -> None:
        if os.write(self.descriptor, data) != len(data):
            raise BlockingIOError("its output is blocked")


class KernelSwitchedStream(DeviceStream):
    """The UART's driver switches the transceiver. The port stays in that mode, so it never blocks the bus."""

    def __init__(self, port: serial.Serial) -> None:
        super().__init__(port)
        # Not pyserial's rs485_mode, which overwrites the polarity that the board's device tree has set.
        settings = array.array("I", [0] * 8)
        with contextlib.suppress(OSError):
            fcntl.ioctl(self.descriptor, _TIOCGRS485, settings)
            settings[0] |= _RS485_ENABLED
            if not settings[0] & (_RTS_ON_SEND | _RTS_AFTER_SEND):
                settings[0] |= _RTS_ON_SEND
            fcntl.ioctl(self.descriptor, _TIOCSRS485, settings)
            if settings[0] & _RS485_ENABLED:  # The kernel has written back what the driver accepted.
                return
        raise LinkError(
            f"the driver of {port.port} has no RS-485 mode: set rs485 to rts if RTS switches the transceiver, "
            "or to adapter if the hardware switches by itself, as USB adapters do"
        )


class RtsSwitchedStream(DeviceStream):
    """Asserts RTS for as long as it sends."""

    def __init__(self, port: serial.Serial) -> None:
        super().__init__(port)
        try:
            port.rts = False
        except STREAM_ERRORS as error:
            raise LinkError(
                f"{port.port} has no RTS line: set rs485 to adapter, and use hardware that switches by itself"
            ) from error

    def write(self, data: bytes) -> None:
        self._port.rts = True
        try:
            super().write(data)
            termios.tcdrain(self.descriptor)
        finally:
            self._port.rts = False
