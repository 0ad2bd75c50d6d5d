"""Linux's own CAN interfaces."""

import fcntl
import socket
import struct

import can
from can.interfaces.socketcan.socketcan import build_can_frame, capture_message

from ...core.errors import LinkError
from ..waiting import wait_until_ready
from .adapter import QueueFullError
from .python_can import SEND_TIMEOUT, PythonCanAdapter

_SIOCGIFFLAGS, _IFF_UP, _IFF_RUNNING = 0x8913, 0x1, 0x40
_SIOCGIFHWADDR, _ARPHRD_CAN = 0x8927, 280


class SocketCanAdapter(PythonCanAdapter):
    """python-can packs the frames. The waiting is done here, as its own fails in a process with many open files."""

    descriptor: int
    stamps_on_arrival = True

    @property
    def cure(self) -> str:
        return f"run {_bring_up_command(self._setup.channel, self._setup.bitrate)}"

    def has_carrier(self) -> bool:
        """The kernel takes the carrier away for as long as the controller is bus-off."""
        flags = _ask_interface(self._setup.channel, _SIOCGIFFLAGS) or 0
        return flags & (_IFF_UP | _IFF_RUNNING) != _IFF_UP

    def _open(self) -> None:
        _check_network_interface(self._setup.channel, self._setup.bitrate)
        super()._open()
        self._socket: socket.socket = self._bus.socket  # type: ignore[attr-defined]
        self.descriptor = self._socket.fileno()

    def _next_message(self, timeout: float) -> can.Message | None:
        return capture_message(self._socket)

    def _send_message(self, message: can.Message) -> None:
        if not wait_until_ready([self.descriptor], SEND_TIMEOUT, writing=True):
            raise QueueFullError("transmit buffer full")
        self._socket.send(build_can_frame(message), socket.MSG_DONTWAIT)


def _bring_up_command(channel: str, bitrate: int) -> str:
    if channel.startswith("vcan"):  # It needs no adapter, and refuses a bit rate.
        exists = _ask_interface(channel, _SIOCGIFFLAGS) is not None
        return f"`sudo ip link set {channel} up`" if exists else f"`sudo ip link add {channel} up type vcan`"
    return f"`sudo ip link set {channel} up type can bitrate {bitrate or 250000}`"


def _check_network_interface(channel: str, bitrate: int) -> None:
    command = _bring_up_command(channel, bitrate)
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
