"""Runs the families' scans on each link that was given, in an order that harms no device."""

import contextlib
import dataclasses
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..core.errors import LinkError, UnsupportedError
from ..core.options import Values
from ..links.can.link import Frame
from ..links.modbus.sweep import listen_for_master
from ..links.options import SERIAL_OPTIONS, can_link, link_extras, serial_link
from ..links.ports import scheme_of
from ..links.serial import Line, LineRefusedError
from . import NAMES, load
from .family import Family, Found, ScanTurn, Search

#: A family's scan goes through lists of these by itself.
_LINE_SETTINGS = ("baud", "parity", "stop_bits")
#: The bit rates that sensors leave their factories with, and the others that machines use.
_FACTORY_BITRATES = (250_000, 125_000, 500_000)
_OTHER_BITRATES = (1_000_000, 100_000, 50_000, 20_000)
_LISTEN_TIME = 0.3
_MODBUS_LINES = [Line(baud) for baud in (9600, 19200, 115200, 38400, 57600)]


class Hit(NamedTuple):
    family: Family
    found: Found


class _Step(NamedTuple):
    family: Family
    link: Values
    quick: bool


def is_serial(family: Family) -> bool:
    return SERIAL_OPTIONS[0] in family.bus_options


def _is_fragile(family: Family) -> bool:
    """Whether its devices can take another family's requests for commands."""
    return ScanTurn.LISTENS < family.scan_turn < ScanTurn.ASKS


def find(family: Family, search: Search) -> Iterator[Hit]:
    """The sensors of one family. Here and in `find_any`, the links come from `search.given`."""
    names = [option.name for option in family.bus_options if option.name not in _LINE_SETTINGS]

    def on_link(link: Values) -> Iterator[Hit]:
        if is_serial(family) and family.scan_turn > ScanTurn.FRAGILE and not link.get("simulate"):
            _refuse_fragile_devices(family, search, link)
        for at_bitrate in _at_each_bitrate(family, search, link, search.given.get("bitrate", [])):
            answered = False
            for hit in _scan(_Step(family, at_bitrate, quick=False), search):
                answered = True
                yield hit
            if answered:  # A bus has one bit rate, and frames at any other would disturb it.
                return

    return _on_each_link(search, names, on_link)


def find_any(search: Search, *, everything: bool = False) -> Iterator[Hit]:
    """The sensors of the first family that is found on each link or, with `everything`, those of all."""
    return _on_each_link(search, list(search.given), lambda link: _find_any_on(link, search, everything))


def _on_each_link(search: Search, names: Sequence[str], scan: Callable[[Values], Iterator[Hit]]) -> Iterator[Hit]:
    names = [name for name in names if name in search.given and name != "bitrate"]
    lists = [search.given[name] for name in names]
    links = [dict(zip(names, values, strict=True)) for values in itertools.product(*lists)]
    for link in links:
        try:
            yield from scan(link)
        except (LinkError, UnsupportedError) as error:
            if len(links) == 1:
                raise
            search.skipped.append(str(error))


def _find_any_on(link: Values, search: Search, everything: bool) -> Iterator[Hit]:
    steps = _steps(link, search)
    usable: set[object] = set()
    # A device that one family rejects may be the next one's, so these are held back.
    rejected: dict[object, Hit] = {}
    while steps:
        step = steps.pop(0)
        answered = False
        try:
            for hit in _scan(step, search):
                answered, address = True, _address(hit)
                if not hit.found.usable:
                    rejected.setdefault(address, hit)
                elif address not in usable:
                    usable.add(address)
                    yield hit
        except LineRefusedError as error:
            if _is_fragile(step.family):
                raise
            search.skipped.append(str(error))
        if (usable and not everything) or (answered and _is_fragile(step.family)):
            break
        if answered:
            steps = [later for later in steps if later.link == step.link]
    yield from (hit for address, hit in rejected.items() if address not in usable)


def _steps(link: Values, search: Search) -> list[_Step]:
    """Every family on its factory settings, and then on all."""
    families = _families_on(link, search)
    bitrates = search.given.get("bitrate", [])
    if link.get("interface") == "slcan" and not bitrates:
        bitrates = [*_FACTORY_BITRATES, *_OTHER_BITRATES]
    links = _at_each_bitrate(families[0], search, link, bitrates)
    # The quick scan of a fragile family covers all its settings, since it has to rule such a device out.
    first = [_Step(f, each, True) for each in links[: len(_FACTORY_BITRATES)] for f in families]
    return first + [_Step(f, each, False) for each in links for f in families if not _is_fragile(f)]


def _families_on(link: Values, search: Search) -> list[Family]:
    """Those that can be on this link, in the order that is safe to scan them."""
    families = [family for family in map(load, NAMES) if is_serial(family) == ("port" in link)]
    families.sort(key=lambda family: family.scan_turn)
    if "port" in link and _carries_modbus(link, search):
        return [family for family in families if family.name in ("mi", "modbus")]
    return families


def _carries_modbus(options: Values, search: Search) -> bool:
    """A Modbus TCP gateway passes nothing else, and other protocols would garble a Modbus master's requests."""
    if scheme_of(options["port"]) == "modbus-tcp":
        return True
    search.progress(0, 1, "listening for another master")
    with serial_link(options, Line()) as link:
        link.trace = search.trace
        return bool(listen_for_master(link, _MODBUS_LINES if link.sets_line else [link.line]))


def _refuse_fragile_devices(family: Family, search: Search, link: Values) -> None:
    link = {option.name: link.get(option.name, option.default) for option in SERIAL_OPTIONS}
    for other in _families_on(link, search):
        if _is_fragile(other) and other.scan_turn < family.scan_turn:
            for hit in _scan(_Step(other, link, quick=True), dataclasses.replace(search, given={})):
                raise UnsupportedError(
                    f"{link['port']} has {hit.found.identity}, which would take the requests of `scan {family.name}` "
                    f"for commands: run `inclinometer scan {other.name}`, or name another port"
                )


def _at_each_bitrate(family: Family, search: Search, link: Values, bitrates: Sequence[int]) -> list[Values]:
    """The link at each bit rate. If a silent listen hears frames at one of them, only at that one."""
    links = [link | {"bitrate": bitrate} for bitrate in bitrates]
    if len(links) > 1 and link.get("interface") == "slcan":
        for done, each in enumerate(links):
            search.progress(done, len(links), f"listening at {each['bitrate']} bit/s")
            if _hears_frames(family.configure(each).options):
                return [each]
    return links or [link]


def _hears_frames(options: Values) -> bool:
    heard: list[Frame] = []
    link = can_link(options, listen_only=True)
    link.monitor = heard.append
    # Not every adapter can listen. Whatever else is wrong, the scan itself reports.
    with contextlib.suppress(LinkError), link:
        until = time.monotonic() + _LISTEN_TIME
        while not heard and (left := until - time.monotonic()) > 0:
            link.idle(left)
    return bool(heard)


def _scan(step: _Step, search: Search) -> Iterator[Hit]:
    family, given = step.family, {**search.given, **{name: [value] for name, value in step.link.items()}}
    options = family.configure({name: values[0] for name, values in given.items()}).options

    def progress(done: int, total: int, text: str) -> None:
        search.progress(done, total, f"{family.name}: {text}")

    for found in family.scan(Search(options, given, progress, search.trace, quick=step.quick, skipped=search.skipped)):
        yield Hit(family, dataclasses.replace(found, bus=found.bus | link_extras(options)))


def _address(hit: Hit) -> object:
    """The same for one device, whichever family or pass has found it."""
    return tuple((name, hit.found.sensor.get(name)) for name in hit.family.addressing)
