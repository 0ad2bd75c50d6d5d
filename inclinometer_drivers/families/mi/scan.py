"""Finds MIs by reading their angle, likeliest settings first."""

from collections.abc import Iterator

from ...core.errors import InclinometerError, InvalidValueError, LinkError, TwinError
from ...core.options import Values
from ...core.readings import Identity
from ...links.modbus.options import modbus_link
from ...links.modbus.sweep import Sweep, in_order
from ...links.serial import Line
from ..family import Found, Search
from .device import Mi, NotAnMiError
from .driver import UNCONFIRMED
from .protocol import FACTORY_ADDRESS, LINES

#: A quick scan tries 1 as well, or an MI there would pass for one of the other makes that come on that address.
_ADDRESSES = (FACTORY_ADDRESS, *range(1, 101))


def scan(search: Search) -> Iterator[Found]:
    addresses = search.given.get("address") or _ADDRESSES[: 2 if search.quick else None]
    link = modbus_link(search.options, Line())
    link.trace = search.trace
    sweep = Sweep(link, in_order(_lines(search), addresses), search.progress, search.skipped)
    with link:
        for address in sweep:
            if found := _ask(Mi(link, address), sweep.bus_options()):
                sweep.keep_to_this_line()
                yield found


def _lines(search: Search) -> list[Line]:
    # A receiver cannot tell one stop bit from two, so two are tried only when asked for.
    given = {"stop_bits": [1], **search.given}
    names = [name for name in ("baud", "parity", "stop_bits") if name in given]
    lines = [line for line in LINES if all(getattr(line, name) in given[name] for name in names)]
    if not lines:
        raise InvalidValueError("an MI has two stop bits only with parity none")
    return lines


def _ask(sensor: Mi, bus: Values) -> Found | None:
    if not (sensor.answers() or (sensor.counts.bad_frames and sensor.answers(2))):
        return None
    place = {"address": sensor.address}
    for _ in range(2):
        try:
            identity = sensor.identify()
        except LinkError:
            raise
        except NotAnMiError as error:
            return Found(Identity("Modbus device"), bus, place, usable=False, note=f"not an MI, since {error.reason}")
        except TwinError as error:
            return Found(Identity("MI"), bus, place, usable=False, note=str(error))
        except InclinometerError:
            continue
        return Found(identity, bus, place, note="" if identity.serial_number else f"unidentified: {UNCONFIRMED}")
    return None
