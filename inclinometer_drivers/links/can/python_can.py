"""The adapters that python-can drives. Only opening one of them imports this module, and with it python-can."""

import contextlib
import errno
import fcntl
import logging
import os
import socket
import struct

import can

from ...core.errors import LinkError
from ...core.options import Values
from ..ports import open_error, scheme_of
from ..streams import network
from ..streams.base import STREAM_ERRORS
from ..waiting import SELECT_LIMIT
from .adapter import NOT_DATA, Adapter, QueueFullError, Received, Setup
from .frames import ERROR_FLAG, EXTENDED_BITS, EXTENDED_FLAG, STANDARD_BITS, CanId
from .listeners import Filter
from .python_can_internals import receive_unfiltered, socketcand_connection

SEND_TIMEOUT = 0.05
#: Since version 4, a CanError is no OSError.
BUS_ERRORS = (can.CanError, *STREAM_ERRORS)

#: How interfaces show a frame that is damaged or cut short.
_DAMAGE = (ValueError, IndexError, TypeError, struct.error)

# We report its failures ourselves, once; unhandled, its log would repeat them at every retry.
logging.getLogger("can").addHandler(logging.NullHandler())


class PythonCanAdapter(Adapter):
    """Any interface whose reads keep to their timeout."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._cleanup = contextlib.ExitStack()
        if setup.interface not in can.VALID_INTERFACES:
            raise LinkError(
                f"python-can {can.__version__} has no interface {setup.interface}: check interface against "
                f"{', '.join(sorted(can.VALID_INTERFACES))}, or run `pip install --upgrade python-can`"
            )
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def receive(self, timeout: float) -> Received | None:
        try:
            message = self._next_message(timeout)
        except can.CanError as error:
            raise OSError(_first_line(error)) from error
        except _DAMAGE as error:
            self._refuse_many_files(error)
            self._setup.on_bad_frame()
            return NOT_DATA
        if message is None:
            return None
        if message.is_error_frame:
            return message.arbitration_id | ERROR_FLAG, b"", message.timestamp
        if message.is_remote_frame or message.is_fd:
            return NOT_DATA
        number, is_extended = message.arbitration_id, message.is_extended_id
        if message.dlc != len(message.data) or number > (EXTENDED_BITS if is_extended else STANDARD_BITS):
            self._setup.on_bad_frame()
            return NOT_DATA
        key = number | EXTENDED_FLAG if is_extended else number
        return key, bytes(message.data), message.timestamp

    def send(self, can_id: CanId, data: bytes) -> None:
        try:
            self._send_message(can.Message(arbitration_id=can_id.number, is_extended_id=can_id.extended, data=data))
        except BUS_ERRORS as error:
            if _means_full_queue(error):
                raise QueueFullError(str(error)) from error
            raise OSError(_first_line(error)) from error
        except ValueError as error:
            self._refuse_many_files(error)
            raise

    def set_filters(self, filters: list[Filter]) -> None:
        try:
            self._bus.set_filters(
                [{"can_id": can_id.number, "can_mask": mask, "extended": can_id.extended} for can_id, mask in filters]
            )
        except can.CanError as error:
            raise OSError(_first_line(error)) from error

    def close(self) -> None:
        with contextlib.suppress(Exception):  # Each interface fails in its own way once its hardware has gone.
            self._cleanup.close()

    def _open(self) -> None:
        setup = self._setup
        arguments: Values = setup.arguments | ({"bitrate": setup.bitrate} if setup.bitrate else {})
        is_numbered = setup.channel.isdecimal() and setup.interface != "virtual"
        channel = int(setup.channel) if is_numbered else setup.channel
        try:
            self._bus = can.Bus(interface=setup.interface, channel=channel, **arguments)
        except Exception as error:  # Each interface has its own errors, down to NameError for a missing library.
            self._refuse_many_files(error)
            raise LinkError(
                f"cannot open {setup.interface} channel {setup.channel}: {_first_line(error)}; "
                "check interface, channel, bitrate and can_options"
            ) from error
        self._cleanup.callback(self._bus.shutdown)

    def _next_message(self, timeout: float) -> can.Message | None:
        return receive_unfiltered(self._bus, timeout)

    def _send_message(self, message: can.Message) -> None:
        self._bus.send(message, SEND_TIMEOUT)

    def _refuse_many_files(self, error: BaseException) -> None:
        if "filedescriptor out of range" in f"{error} {error.__cause__}":
            raise LinkError(
                f"python-can's {self._setup.interface} interface fails in a process with over {SELECT_LIMIT} open "
                "files: give the driver a process of its own, or use socketcan or slcan"
            ) from error


class SerialPortAdapter(PythonCanAdapter):
    """`serial` and `seeedstudio`. Their reads ignore the timeout, so they are read only when the port has input."""

    descriptor: int

    def _open(self) -> None:
        self._lock_device()
        super()._open()
        with contextlib.suppress(NotImplementedError, *BUS_ERRORS):
            self.descriptor = self._bus.fileno()
        if self.descriptor is None or self.descriptor < 0:
            raise LinkError(f"{self._setup.channel} cannot be waited for: set channel to a device or a socket:// URL")
        self._is_device = os.isatty(self.descriptor)
        # Before 4.6, `serial` has no flag for an ID's length, and calls every ID a 29-bit one.
        version = tuple(int(part) for part in can.__version__.split(".")[:2])
        self._guesses_id_length = self._setup.interface == "serial" and version < (4, 6)

    def _lock_device(self) -> None:
        """python-can takes no lock, and two readers would each get half of the bytes."""
        port = self._setup.channel
        if scheme_of(port):
            return
        try:
            descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            self._cleanup.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise open_error(port, error) from error

    def _next_message(self, timeout: float) -> can.Message | None:
        try:
            message = super()._next_message(timeout)
        except can.CanError as error:
            if error.__cause__ is not None:  # The port failed. Without a cause, it is about the frame.
                raise
            raise ValueError(str(error)) from error
        if message is None:
            # They take a port that has gone for one that is quiet.
            if self._is_device and not os.isatty(self.descriptor):
                raise OSError("it was unplugged")
        elif self._guesses_id_length:
            message.is_extended_id = message.arbitration_id > STANDARD_BITS
        return message


class SocketcandAdapter(PythonCanAdapter):
    """A socketcand server, which shares a SocketCAN interface over TCP."""

    @property
    def cure(self) -> str:
        return "check the socketcand server and the network"

    def _open(self) -> None:
        self._await_greeting()
        super()._open()
        self._connection = socketcand_connection(self._bus)
        if self._connection:
            network.tune(self._connection, self._setup.latency)

    def _await_greeting(self) -> None:
        """python-can would retry an absent server for ten seconds at full CPU, and wait for a hung one for ever."""
        host, port = self._setup.arguments.get("host"), self._setup.arguments.get("port")
        if not host or not isinstance(port, int):
            raise LinkError("socketcand needs its server's address: set can_options to host=HOST,port=29536")
        try:
            with network.connect(str(host), port, self._setup.latency) as connection:
                connection.recv(64)
        except (OSError, OverflowError, ValueError) as error:
            raise LinkError(f"cannot reach socketcand at {host}:{port} ({error}): {self.cure}") from error

    def _next_message(self, timeout: float) -> can.Message | None:
        message = super()._next_message(timeout)
        if message is None and self._connection:
            with contextlib.suppress(BlockingIOError):
                if not self._connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT):
                    raise OSError("the connection was closed")
        return message


def _means_full_queue(error: BaseException) -> bool:
    code = getattr(error, "error_code", None) or getattr(error, "errno", None)
    if code == errno.ETIMEDOUT:  # A network peer has gone.
        return False
    # By name, as python-can 3 has no such class, and some interfaces give no code.
    timed_out = type(error).__name__ == "CanTimeoutError" or "timeout" in str(error.__cause__).lower()
    is_full = any(word in str(error).lower() for word in ("full", "recipients"))
    return code in (errno.ENOBUFS, errno.EAGAIN) or timed_out or is_full


def _first_line(error: BaseException) -> str:
    """Some interfaces put a whole traceback in their message."""
    return str(error).partition("\n")[0].partition("  Traceback")[0]
