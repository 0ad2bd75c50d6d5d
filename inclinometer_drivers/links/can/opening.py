"""Opening and closing python-can buses, with errors that say what to do."""

import contextlib
import fcntl
import logging
import os
import socket
import struct
from typing import Any

import can

from ...core.errors import LinkError, UnsupportedError
from ..ports import open_error

_SIOCGIFFLAGS, _IFF_UP, _IFF_RUNNING = 0x8913, 0x1, 0x40
_SIOCGIFHWADDR, _ARPHRD_CAN = 0x8927, 280

#: The python-can interfaces that choose their bit rate from a table. The others work it out.
_KILOBITS = {
    "slcan": (10, 20, 50, 83.3, 100, 125, 250, 500, 750, 1000),
    "seeedstudio": (5, 10, 20, 50, 100, 125, 200, 250, 400, 500, 800, 1000),
    "pcan": (5, 10, 20, 33, 47, 50, 83, 95, 100, 125, 250, 500, 800, 1000),
}

# We report its failures ourselves, once; unhandled, its log would repeat them at every retry.
logging.getLogger("can").addHandler(logging.NullHandler())


def check_bitrate(interface: str, bitrate: int) -> None:
    """Raise UnsupportedError if this python-can interface cannot be set to that bit rate."""
    possible = [round(kilobits * 1000) for kilobits in _KILOBITS.get(interface, ())]
    if possible and bitrate not in possible:
        raise UnsupportedError(
            f"python-can cannot run the {interface} interface at {bitrate} bit/s, so it could not reach a sensor "
            f"at that rate: choose one of {', '.join(map(str, possible))}, or use socketcan"
        )


def open_bus(interface: str, channel: str, bitrate: int, cleanup: contextlib.ExitStack) -> can.BusABC:
    """Open a bus, and leave on `cleanup` what it takes to release it."""
    arguments: dict[str, Any] = {"bitrate": bitrate} if bitrate else {}
    if interface == "socketcan":
        _check_network_interface(channel, bitrate)
    elif interface == "slcan":
        arguments["sleep_after_open"] = 0
        _lock_serial_device(channel.partition("@")[0], cleanup)
    numbered = channel.isdecimal() and interface != "virtual"
    try:
        bus = can.Bus(interface=interface, channel=int(channel) if numbered else channel, **arguments)
    except Exception as error:  # Each back end has its own errors, down to NameError for a missing library.
        raise LinkError(
            f"cannot open {interface} channel {channel}: {error}; check interface, channel and bitrate"
        ) from error
    cleanup.callback(_shut_down, bus)
    return bus


def bring_up_command(channel: str, bitrate: int) -> str:
    if channel.startswith("vcan"):  # It needs no adapter, and refuses a bit rate.
        exists = _ask_interface(channel, _SIOCGIFFLAGS) is not None
        return f"`sudo ip link set {channel} up`" if exists else f"`sudo ip link add {channel} up type vcan`"
    return f"`sudo ip link set {channel} up type can bitrate {bitrate or 250000}`"


def lacks_carrier(channel: str) -> bool:
    """The kernel takes a SocketCAN interface's carrier away for as long as its controller is bus-off."""
    return (_ask_interface(channel, _SIOCGIFFLAGS) or 0) & (_IFF_UP | _IFF_RUNNING) == _IFF_UP


def _check_network_interface(channel: str, bitrate: int) -> None:
    command = bring_up_command(channel, bitrate)
    kind, flags = _ask_interface(channel, _SIOCGIFHWADDR), _ask_interface(channel, _SIOCGIFFLAGS)
    if kind is None or flags is None:
        plug = "" if channel.startswith("vcan") else "plug the adapter in (`ip link` lists them), "
        raise LinkError(f"CAN interface {channel} does not exist: {plug}run {command}")
    if kind != _ARPHRD_CAN:
        raise LinkError(f"{channel} is not a CAN interface: set channel to one that `ip link` lists as link/can")
    if not flags & _IFF_UP:
        raise LinkError(f"CAN interface {channel} is down: run {command}")


def _ask_interface(channel: str, request: int) -> int | None:
    """The first 16 bits of the kernel's answer, or None if there is no such interface."""
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
            socket.if_nametoindex(channel)  # The ioctl would cut a long name short.
            answer = fcntl.ioctl(probe, request, struct.pack("16s24x", channel.encode()))
    except OSError:
        return None
    return int(struct.unpack_from("H", answer, 16)[0])


def _lock_serial_device(port: str, cleanup: contextlib.ExitStack) -> None:
    """slcan takes no lock, and a second opener would close the first one's channel."""
    if "://" in port:
        return
    try:
        descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        cleanup.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        raise open_error(port, error) from error


def _shut_down(bus: can.BusABC) -> None:
    with contextlib.suppress(Exception):
        bus.shutdown()
    # slcan leaves its port open when its goodbye cannot be sent.
    if port := getattr(bus, "serialPortOrig", None):
        with contextlib.suppress(OSError):
            port.close()
