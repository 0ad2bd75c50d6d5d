"""Checks what the user says about a CAN interface, and opens the adapter for it."""

import contextlib
import re
from collections.abc import Callable, Mapping

from ...core.errors import InvalidValueError, LinkError, UnsupportedError
from ...core.options import Values
from ..streams.base import STREAM_ERRORS
from . import slcan
from .adapter import Adapter, Setup

#: The interfaces that choose their bit rate from a table. The others work it out.
_BITRATES = {
    "slcan": sorted(slcan.BITRATES),
    "seeedstudio": [1000 * kilobits for kilobits in (5, 10, 20, 50, 100, 125, 200, 250, 400, 500, 800, 1000)],
    "pcan": [1000 * kilobits for kilobits in (5, 10, 20, 33, 47, 50, 83, 95, 100, 125, 250, 500, 800, 1000)],
}
_PAIR = re.compile(r"([A-Za-z_]\w*)=(.+)")


def check_bitrate(interface: str, bitrate: int) -> None:
    """Raise UnsupportedError if this interface cannot be set to that bit rate."""
    possible = _BITRATES.get(interface)
    if possible and bitrate not in possible:
        raise UnsupportedError(
            f"the driver cannot run the {interface} interface at {bitrate} bit/s, so it could not reach a sensor "
            f"at that rate: choose one of {', '.join(map(str, possible))}, or use socketcan"
        )


def parse_can_options(interface: str, channel: str, can_options: str | Mapping[str, object]) -> Values:
    """An interface's keyword arguments, from `key=value` pairs with commas or spaces between them."""
    arguments = _parse_pairs(can_options) if isinstance(can_options, str) else dict(can_options)
    for name in ("interface", "channel", "bitrate"):
        if name in arguments:
            raise InvalidValueError(f"{name} is an option of its own: take it out of can_options")
    return slcan.parse_arguments(channel, arguments) if interface == "slcan" else arguments


def open_adapter(setup: Setup) -> Adapter:
    """Raises a LinkError that says what to do."""
    try:
        if setup.bitrate:
            check_bitrate(setup.interface, setup.bitrate)
        return _adapter_class(setup.interface)(setup)
    except UnsupportedError as error:
        raise LinkError(str(error)) from error
    except LinkError:
        raise
    except STREAM_ERRORS as error:
        raise LinkError(f"lost {setup.channel} while opening it ({error}): check the adapter's cable") from error


def _adapter_class(interface: str) -> Callable[[Setup], Adapter]:
    if interface == "slcan":
        return slcan.SlcanAdapter
    try:
        from . import python_can
    except ImportError as error:
        raise LinkError(f"cannot load python-can ({error}): run `sudo apt install python3-can`") from error
    if interface == "socketcan":
        from .socketcan import SocketCanAdapter

        return SocketCanAdapter
    if interface == "socketcand":
        return python_can.SocketcandAdapter
    if interface in ("serial", "seeedstudio"):
        return python_can.SerialPortAdapter
    return python_can.PythonCanAdapter


def _parse_pairs(text: str) -> Values:
    arguments: Values = {}
    for pair in re.sub(r"\s*=\s*", "=", text).replace(",", " ").split():
        if not (match := _PAIR.fullmatch(pair)) or "=" in match[2]:
            raise InvalidValueError(
                f"can_options must be key=value pairs, as in host=10.0.0.5,port=29536, not {pair[:60]!r}"
            )
        if match[1] in arguments:
            raise InvalidValueError(f"can_options has {match[1]} twice: keep one")
        arguments[match[1]] = _parse_value(match[2])
    return arguments


def _parse_value(text: str) -> object:
    """A number or a truth value if it looks like one. Quotes keep it text."""
    if text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with contextlib.suppress(ValueError):
        return int(text, 0)
    return float(text) if re.fullmatch(r"-?\d*\.\d+", text) else text
