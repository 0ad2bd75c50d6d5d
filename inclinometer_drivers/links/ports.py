"""What kind of port a name stands for, why it cannot be opened, and what to do about it."""

import errno
import os

from serial.tools import list_ports

from ..core.errors import LinkError


def open_error(port: str, error: BaseException) -> LinkError:
    if is_network(port):
        return LinkError(
            f"cannot connect to {port} ({error}): check the gateway's power, address and TCP port, "
            "and that no other program is connected to it"
        )
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        present = ", ".join(sorted(info.device for info in list_ports.comports())) or "none"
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
