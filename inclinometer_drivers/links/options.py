"""The options of each kind of link, and the link that they describe."""

from ..core.options import Option, Use, Values
from .can.link import CanLink
from .can.opening import parse_can_options
from .link import LATENCY_MS
from .serial import RS485, Line, SerialLink

#: A simulator makes its own port or bus.
_REACHING = Use.CONNECT | Use.SCAN

_PORT = Option("port", str, "The serial device, or a URL such as socket://HOST:PORT.", "/dev/ttyUSB0", uses=_REACHING)
_CAN_OPTIONS = Option(
    "can_options", str, "More arguments for the interface, as in host=10.0.0.5,port=29536.", "", uses=_REACHING
)

SERIAL_OPTIONS = (_PORT, LATENCY_MS, RS485)
CAN_OPTIONS = (
    Option("interface", str, "The kind of adapter, as python-can names it.", "socketcan", uses=_REACHING),
    Option("channel", str, "The CAN interface's name, or an slcan adapter's port.", "can0", uses=_REACHING),
    Option(
        "bitrate",
        int,
        "The bus's speed, for interfaces that take one; 0 leaves it alone.",
        0,
        "bit/s",
        (0, 1_000_000),
        uses=_REACHING,
    ),
    _CAN_OPTIONS,
    LATENCY_MS,
)


def link_extras(options: Values) -> Values:
    """The keyword arguments of a link that the user has set. A scan cannot find these out, and passes them on."""
    # A simulator has neither a transceiver nor the interface that can_options is meant for.
    extras = (LATENCY_MS,) if options.get("simulate") else (LATENCY_MS, RS485, _CAN_OPTIONS)
    return {
        option.name: options[option.name]
        for option in extras
        if options.get(option.name, option.default) != option.default
    }


def serial_link(options: Values, line: Line) -> SerialLink:
    return SerialLink(options["port"], line.baud, line.parity, line.stop_bits, **link_extras(options))


def can_link(options: Values, **more_can_options: object) -> CanLink:
    interface, channel, extras = options["interface"], options["channel"], link_extras(options)
    if more_can_options:
        extras["can_options"] = parse_can_options(interface, channel, extras.get("can_options", "")) | more_can_options
    return CanLink(interface, channel, options["bitrate"], **extras)
