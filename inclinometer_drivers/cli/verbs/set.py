import contextlib
from argparse import ArgumentParser, Namespace

from ...core.errors import InvalidValueError
from ...families.family import Family
from ..changes import add_save, write_settings
from ..connection import one_sensor
from ..verb import Verb, add_connection, add_format


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    known = "; ".join(f"{setting.name}: {setting.allowed}" for setting in family.settings)
    parser.add_argument("words", nargs="+", metavar="NAME=VALUE", help=f"Or NAME VALUE. {known}.")
    add_save(parser, family)
    add_connection(parser, family)
    add_format(parser)


def _run(arguments: Namespace) -> None:
    words = [part for word in arguments.words for part in word.split("=", 1) if part]
    names = [name.replace("-", "_") for name in words[::2]]
    if len(words) % 2 or len(set(names)) < len(names):
        raise InvalidValueError("give each setting once, as NAME=VALUE")
    values = arguments.family.device.parse_settings(dict(zip(names, words[1::2], strict=True)))
    with one_sensor(arguments) as (driver, sensor):
        write_settings(arguments, driver, sensor, values)


def _example(family: Family) -> str:
    """A setting that leaves the angle alone, if the family has one."""
    for setting in sorted(family.settings, key=lambda setting: setting.bears_on_angle):
        for value in (*map(setting.show, setting.choices), "10", "true"):
            with contextlib.suppress(InvalidValueError):
                setting.parse(value)
                return f"{setting.name}={value} {family.example}"
    return f"NAME=VALUE {family.example}"


VERB = Verb(
    "set",
    "Write the settings that differ, and read them back.",
    _example,
    _run,
    _add_arguments,
)
