"""The options of each kind of link, and the link that they describe."""

from typing import TYPE_CHECKING

from ..core.options import Option, Use, Values
from .serial import Line, SerialLink

if TYPE_CHECKING:
    from .can.link import CanLink

#: A simulator makes its own port or bus.
_REACHING = Use.CONNECT | Use.SCAN

SERIAL_OPTIONS = (Option("port", str, "The serial device, or any pyserial URL.", "/dev/ttyUSB0", uses=_REACHING),)
CAN_OPTIONS = (
    Option("interface", str, "The python-can interface.", "socketcan", uses=_REACHING),
    Option("channel", str, "The CAN interface's name, or an slcan adapter's port.", "can0", uses=_REACHING),
    Option(
        "bitrate", int, "For interfaces that take one; 0 leaves it alone.", 0, "bit/s", (0, 1_000_000), uses=_REACHING
    ),
)


def serial_link(options: Values, line: Line) -> SerialLink:
    return SerialLink(options["port"], line.baud, line.parity, line.stop_bits)


def can_link(options: Values) -> "CanLink":
    from .can.link import CanLink

    return CanLink(options["interface"], options["channel"], options["bitrate"])
