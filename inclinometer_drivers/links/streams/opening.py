"""Opens the kind of stream that a port's name asks for."""

import contextlib

import serial

from ...core.errors import LinkError
from ..ports import is_network, open_error, scheme_of
from .base import STREAM_ERRORS, URL_READ_TIMEOUT, PyserialStream, Stream
from .device import DeviceStream, KernelSwitchedStream, RtsSwitchedStream
from .network import Rfc2217Stream, SocketStream

_DEVICE_STREAMS = {"adapter": DeviceStream, "kernel": KernelSwitchedStream, "rts": RtsSwitchedStream}


def open_stream(name: str, baud: int, latency: float, *, rs485: str = "adapter", rtscts: bool = False) -> Stream:
    """Open a device exclusively, or a URL, at 8N1. Raises a LinkError that says what to do."""
    scheme = scheme_of(name)
    if scheme == "modbus-tcp":
        raise LinkError(
            f"{name} is for sensors that speak Modbus, and this one does not: "
            "set the gateway to pass raw bytes, and set port to socket://HOST:PORT or rfc2217://HOST:PORT"
        )
    if scheme and rs485 != "adapter":
        who = "a gateway switches the line by itself" if is_network(name) else "a URL has no line to switch"
        raise LinkError(f"rs485 {rs485} does not work on {name}, as {who}: set rs485 to adapter")
    try:
        if scheme == "socket":
            return SocketStream(name, latency)
        with contextlib.ExitStack() as on_failure:
            port = serial.serial_for_url(
                name, baudrate=baud, rtscts=rtscts, timeout=URL_READ_TIMEOUT, exclusive=True, do_not_open=True
            )
            if rs485 == "rts":
                port.rts = False  # pyserial would assert it as it opens, and so take the bus.
            port.open()
            on_failure.callback(port.close)
            stream = _wrap(port, scheme, latency, rs485)
            on_failure.pop_all()
            return stream
    except LinkError:
        raise
    except (*STREAM_ERRORS, ValueError) as error:
        raise open_error(name, error) from error


def _wrap(port: serial.Serial, scheme: str, latency: float, rs485: str) -> Stream:
    if type(port) is serial.Serial:
        return _DEVICE_STREAMS[rs485](port)
    if scheme == "rfc2217":
        return Rfc2217Stream(port, latency)
    return PyserialStream(port)
