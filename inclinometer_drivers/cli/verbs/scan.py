import contextlib
import dataclasses
import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

import yaml
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ...core.errors import InclinometerError
from ...core.options import Use
from ...families.family import Family, Found, Search
from ...links.options import link_extras
from ..connection import configure, tracer
from ..output import emit
from ..verb import Verb, add_format, add_options, add_trace, as_flags, family_options, lists_of


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    add_options(parser, family_options(family, Use.SCAN), defaults=False)
    add_trace(parser)
    add_format(parser, "yaml")


def _run(arguments: Namespace) -> None:
    found: list[Found] = []
    try:
        for sensor in _search(arguments):
            found.append(sensor)
            if arguments.format != "yaml":
                options = sensor.bus | sensor.sensor
                record = options | dataclasses.asdict(sensor.identity) | ({"note": sensor.note} if sensor.note else {})
                emit(arguments, _describe(arguments.family, sensor, options), record)
    finally:
        if arguments.format == "yaml" and (usable := [sensor for sensor in found if sensor.usable]):
            print(_parameter_file(arguments.family, usable), end="")
    if found and not any(sensor.usable for sensor in found):
        reason = found[0].note or f"{found[0].identity} is another kind of device"
        raise InclinometerError(f"no usable {arguments.family.name} sensor answered: {reason}")
    if not found:
        raise InclinometerError(f"no {arguments.family.name} sensor answered: {arguments.family.scan_advice}")


def _search(arguments: Namespace) -> Iterator[Found]:
    family: Family = arguments.family
    given = lists_of(arguments, family_options(family))
    config = configure(family, {name: values[:1] for name, values in given.items()})
    console = Console(stderr=True)
    columns = BarColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False)
    task = bar.add_task("")
    with contextlib.ExitStack() as stack:
        simulated = stack.enter_context(family.simulator(config, None)).options if config.options["simulate"] else {}
        search = Search(config.options | simulated, given, trace=tracer(arguments))
        search.progress = lambda done, total, text: bar.update(task, completed=done, total=total, description=text)
        if console.is_terminal:
            stack.enter_context(bar)
        for sensor in family.scan(search):
            bus = {name: value for name, value in sensor.bus.items() if name not in simulated}
            bus |= link_extras(config.options)
            with _out_of_the_way(bar):
                yield dataclasses.replace(sensor, bus=bus | ({"simulate": True} if simulated else {}))


@contextlib.contextmanager
def _out_of_the_way(bar: Progress) -> Iterator[None]:
    if not bar.disable:
        bar.stop()
    yield
    bar.start()


def _describe(family: Family, sensor: Found, options: dict[str, Any]) -> str:
    text = f"{sensor.identity}  {as_flags(family, {name: [value] for name, value in options.items()})}"
    return f"{text}  # {sensor.note}" if sensor.note else text


def _parameter_file(family: Family, found: list[Found]) -> str:
    names = [f"sensor_{sensor.sensor[family.addressing[0]]}" for sensor in found]
    parameters = dict(found[0].bus)
    if len(found) == 1:
        parameters |= found[0].sensor
    else:
        parameters |= {"sensors": names} | {name: sensor.sensor for name, sensor in zip(names, found, strict=True)}
    lines = [f"# {_describe(family, sensor, sensor.sensor)}" for sensor in found]
    lines += yaml.safe_dump({"/**": {"ros__parameters": parameters}}, sort_keys=False).splitlines()
    pins = [
        f"    # {name + '.' if len(found) > 1 else ''}serial_number: {json.dumps(sensor.identity.serial_number)}"
        for name, sensor in zip(names, found, strict=True)
        if sensor.identity.serial_number
    ]
    if pins:
        lines += ["    # To make the node refuse any other unit, take the # away here:", *pins]
    return "\n".join(lines) + "\n"


VERB = Verb(
    "scan",
    "Find sensors, changing nothing. An option narrows the search to a value, or a list like 1,2,5.",
    "mi --port /dev/ttyUSB0 --format yaml > my_sensor.yaml",
    _run,
    _add_arguments,
)
