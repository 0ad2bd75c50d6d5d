"""The options that the Modbus families share, and the link that they describe."""

from ...core.options import Option, Values
from ..options import link_extras, serial_link
from ..serial import Line, SerialLink
from .tcp import ModbusTcpLink, is_modbus_tcp

_PARITY_ALIASES: dict[str | bool, str] = {
    False: "none",
    "n": "none",
    "no": "none",
    "off": "none",
    "e": "even",
    "o": "odd",
}


def parity_option(default: str) -> Option:
    return Option(
        "parity", str, "The line's parity.", default, choices=("even", "odd", "none"), aliases=_PARITY_ALIASES
    )


def modbus_link(options: Values, line: Line) -> SerialLink:
    if is_modbus_tcp(options["port"]):
        return ModbusTcpLink(options["port"], line.baud, line.parity, line.stop_bits, **link_extras(options))
    return serial_link(options, line)
