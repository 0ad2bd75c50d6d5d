import dataclasses
from argparse import ArgumentParser, Namespace

from ...bus.info import describe
from ...core.readings import Identity
from ...families.family import Family
from ..connection import opened
from ..output import emit, name_width, show_setting
from ..verb import Verb, add_connection, add_format


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    add_connection(parser, family)
    add_format(parser)


def _run(arguments: Namespace) -> None:
    with opened(arguments) as driver:
        for index, sensor in enumerate(driver.sensors):
            settings = sensor.device.read_settings()
            driver.await_details(sensor)
            identity, details = dataclasses.asdict(sensor.identity or Identity("")), driver.details(sensor)
            lag = info.lag if (info := describe(sensor)) else 0.0
            rows = identity | details | {s.name: show_setting(s, settings[s.name]) for s in sensor.device.settings}
            rows["lag"] = f"{lag:.3g} s" if lag else "unknown"
            width = name_width(rows)
            text = "\n" * bool(index) + "\n".join(f"{name:{width}}{value}" for name, value in rows.items() if value)
            addressing = {name: sensor.options[name] for name in arguments.family.addressing}
            emit(arguments, text, identity | addressing | {"details": details, "settings": settings, "lag": lag})


VERB = Verb(
    "info",
    "Show a sensor's identity, status, settings and lag.",
    lambda family: family.example,
    _run,
    _add_arguments,
    only_looks=True,
)
