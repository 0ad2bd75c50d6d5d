"""Finds MIs by reading their angle, likeliest settings first."""

from collections.abc import Iterator

from ...core.errors import InclinometerError, InvalidValueError, LinkError
from ...links.modbus.options import modbus_link
from ...links.serial import Line
from ..family import Found, Search
from .device import Mi
from .protocol import FACTORY_ADDRESS, LINES

#: Addresses tried at every line setting before the rest are tried at any.
_LIKELY = 4


def scan(search: Search) -> Iterator[Found]:
    """The sensors of a bus share a line setting, so the scan keeps to the first one that answers."""
    addresses = search.given.get("address") or [FACTORY_ADDRESS, *range(1, 101)]
    link = modbus_link(search.options, Line())
    link.trace = search.trace
    link.latency /= 2
    lines = _lines(search)[: None if link.sets_line else 1]
    todo = [(line, a) for part in (addresses[:_LIKELY], addresses[_LIKELY:]) for line in lines for a in part]
    done = 0
    with link:
        while todo:
            line, address = todo.pop(0)
            search.progress(done, done + len(todo) + 1, f"address {address} at {line}")
            done += 1
            link.try_line(line)
            if found := _ask(Mi(link, address)):
                todo = [entry for entry in todo if entry[0] == line]
                yield found


def _lines(search: Search) -> list[Line]:
    # A receiver cannot tell one stop bit from two, so two are tried only when asked for.
    given = {"stop_bits": [1], **search.given}
    names = [name for name in ("baud", "parity", "stop_bits") if name in given]
    lines = [line for line in LINES if all(getattr(line, name) in given[name] for name in names)]
    if not lines:
        raise InvalidValueError("an MI has two stop bits only with parity none")
    return lines


def _ask(sensor: Mi) -> Found | None:
    if not (sensor.answers() or (sensor.counts.bad_frames and sensor.answers(2))):
        return None
    for _ in range(2):
        try:
            identity = sensor.identify()
        except LinkError:
            raise
        except InclinometerError:
            continue
        line = sensor.link.line
        bus = {"port": sensor.link.name, "baud": line.baud, "parity": line.parity, "stop_bits": line.stop_bits}
        return Found(identity, bus, {"address": sensor.address})
    return None
