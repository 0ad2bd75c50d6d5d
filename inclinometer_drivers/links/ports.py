"""The ports that exist, what kind a name stands for, and why one cannot be opened."""

import errno
import os
from pathlib import Path

from serial.tools import list_ports

from ..core.errors import LinkError

_INTERFACES = Path("/sys/class/net")
_ARPHRD_CAN, _IFF_UP = 280, 0x1


def serial_ports() -> dict[str, str]:
    """Each with what the system says of it. None is opened."""
    return {info.device: info.description.replace("n/a", "serial port") for info in sorted(list_ports.comports())}


def can_interfaces() -> dict[str, str]:
    """SocketCAN's, each with its state."""
    found = {}
    for path in sorted(_INTERFACES.glob("*/type")):
        if int(path.read_text()) == _ARPHRD_CAN:
            name, is_up = path.parent.name, int(path.with_name("flags").read_text(), 16) & _IFF_UP
            found[name] = "CAN, up" if is_up else f"CAN, down: `sudo ip link set {name} up type can bitrate 250000`"
    return found


def open_error(port: str, error: BaseException) -> LinkError:
    if is_network(port):
        return LinkError(
            f"cannot connect to {port} ({error}): check the gateway's power, address and TCP port, "
            "and that no other program is connected to it"
        )
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        present = ", ".join(serial_ports()) or "none"
        return LinkError(f"{port} does not exist: plug the adapter in, or name another port (present: {present})")
    if code in (errno.EACCES, errno.EPERM):
        return LinkError(f"no permission for {port}: run `sudo usermod -aG dialout $USER`, then log in again")
    if code in (errno.EAGAIN, errno.EBUSY):
        return LinkError(f"{port} is in use by another program: stop that one (`fuser -v {port}` names it)")
    return LinkError(f"cannot open {port}: {error}; check that it is a serial port or a pyserial URL")


def scheme_of(port: str) -> str:
    """The first word of a URL, or nothing for a device."""
    scheme, separator, _ = port.partition("://")
    return scheme.lower() if separator else ""


def is_network(port: str) -> bool:
    return scheme_of(port) in ("socket", "rfc2217")


def is_pty(port: str) -> bool:
    return os.path.realpath(port).startswith("/dev/pts/")
