import contextlib
import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ...core.errors import InclinometerError, InvalidValueError
from ...core.options import Use
from ...core.text import printable
from ...families import discovery
from ...families.discovery import Hit
from ...families.family import Family, Search
from ...links import ports
from ...links.options import CAN_OPTIONS, SERIAL_OPTIONS
from .. import scan_file
from ..connection import configure, tracer
from ..output import emit, name_width, warn
from ..verb import Verb, add_format, add_options, add_trace, family_options, flag, flags_for, lists_of

_LINK_OPTIONS = tuple({option.name: option for option in (*SERIAL_OPTIONS, *CAN_OPTIONS)}.values())
_ADVICE = (
    "check the power and the wiring; on RS-485 try A and B swapped, and on CAN check the bit rate and the terminators"
)


def _add_arguments(parser: ArgumentParser, family: Family | None) -> None:
    add_options(parser, family_options(family, Use.SCAN) if family else _LINK_OPTIONS, defaults=False)
    if not family:
        parser.add_argument("--all", action="store_true", help="Go on after the first find, through every setting.")
    add_trace(parser)
    add_format(parser, "yaml")


def _run(arguments: Namespace) -> None:
    family: Family | None = arguments.family
    given = lists_of(arguments, family_options(family) if family else _LINK_OPTIONS)
    if not family and not given and arguments.format != "yaml":
        _list_links(arguments)
        return
    if not family:
        _require_one_link(given)
    hits, search = [], Search({}, given, trace=tracer(arguments))
    try:
        with _progress_bar(search) as bar:
            for hit in _of_family(family, search) if family else discovery.find_any(search, everything=arguments.all):
                hits.append(hit)
                if arguments.format != "yaml":
                    with _hidden(bar):
                        _print_row(arguments, hit)
    finally:
        for reason in dict.fromkeys(search.skipped):
            warn(f"skipped: {reason}")
        if arguments.format == "yaml" and (usable := [hit for hit in hits if hit.found.usable]):
            print(scan_file.to_text(usable), end="")
    kind = f"{family.name} sensor" if family else "sensor"
    if not hits:
        raise InclinometerError(f"no {kind} answered: {family.scan_advice if family else _ADVICE}")
    if not any(hit.found.usable for hit in hits):
        reason = hits[0].found.note or f"{hits[0].found.identity} is another kind of device"
        raise InclinometerError(f"no usable {kind} answered: {reason}")


def _require_one_link(given: dict[str, list[Any]]) -> None:
    """A search for any family falls back on no default link."""
    name, options = ("port", SERIAL_OPTIONS) if "port" in given else ("channel", CAN_OPTIONS)
    if name not in given:
        raise InvalidValueError("name the link with --port or --channel: `inclinometer scan` alone lists them")
    if foreign := given.keys() - {option.name for option in options}:
        raise InvalidValueError(f"{flag(min(foreign))} does not go with {flag(name)}: scan one kind at a time")


def _list_links(arguments: Namespace) -> None:
    links = [("port", *each) for each in ports.serial_ports().items()]
    links += [("channel", *each) for each in ports.can_interfaces().items()]
    if not links:
        raise InclinometerError("this computer has no serial port and no CAN interface: plug the adapter in")
    commands = [f"inclinometer scan {flag(kind)} {name}" for kind, name, _ in links]
    for command, (kind, name, description) in zip(commands, links, strict=True):
        text = printable(f"{command:{name_width(commands)}}# {description}")
        emit(arguments, text, {kind: name, "description": description})


def _of_family(family: Family, search: Search) -> Iterator[Hit]:
    config = configure(family, {name: values[:1] for name, values in search.given.items()})
    if not config.options["simulate"]:
        yield from discovery.find(family, search)
        return
    with family.simulator(config, None) as simulator:
        search.given = {**search.given, **{name: [value] for name, value in simulator.options.items()}}
        for _, found in discovery.find(family, search):
            bus = {name: value for name, value in found.bus.items() if name not in simulator.options}
            yield Hit(family, dataclasses.replace(found, bus=bus | {"simulate": True}))


def _print_row(arguments: Namespace, hit: Hit) -> None:
    family, found = hit
    options = found.bus | found.sensor
    record = options | dataclasses.asdict(found.identity) | ({"note": found.note} if found.note else {})
    flags = flags_for(family, options)
    if arguments.family:
        emit(arguments, scan_file.describe(hit, flags), record)
    else:
        command = f"inclinometer {'watch' if found.usable else 'info'} {family.name} {flags}"
        record = {"family": family.name} | record | {"command": command}
        emit(arguments, f"{family.name}  {scan_file.describe(hit, command)}", record)


@contextlib.contextmanager
def _progress_bar(search: Search) -> Iterator[Progress]:
    console = Console(stderr=True)
    columns = BarColumn(20), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    shown = console.is_terminal and not search.trace
    bar = Progress(*columns, console=console, transient=True, disable=not shown, redirect_stdout=False)
    task = bar.add_task("")

    def show(done: int, total: int, text: str) -> None:
        if done < bar.tasks[0].completed:  # The next family has begun.
            bar.reset(task)
        bar.update(task, completed=done, total=total, description=text)

    search.progress = show
    with bar if shown else contextlib.nullcontext():
        yield bar


@contextlib.contextmanager
def _hidden(bar: Progress) -> Iterator[None]:
    if not bar.disable:
        bar.stop()
    yield
    bar.start()


VERB = Verb(
    "scan",
    "Find sensors of any family or of one, changing nothing. Options take lists.",
    lambda family: f"{family.example} --format yaml > my_sensor.yaml",
    _run,
    _add_arguments,
    only_looks=True,
    example_without_family="--port /dev/ttyUSB0",
)
