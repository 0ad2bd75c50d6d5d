from argparse import ArgumentParser, Namespace

from ...core.errors import InvalidValueError
from ...families.family import Family
from ..connection import one_sensor
from ..output import emit, name_width, show_setting
from ..verb import Verb, add_connection, add_format


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    known = ", ".join(setting.name for setting in family.settings)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of {known}. Default: all.")
    add_connection(parser, family)
    add_format(parser)


def _run(arguments: Namespace) -> None:
    table = {setting.name: setting for setting in arguments.family.settings}
    names = [name.replace("-", "_") for name in arguments.names] or list(table)
    if unknown := [name for name in names if name not in table]:
        raise InvalidValueError(f"there is no setting {unknown[0][:60]!r}; choose from {', '.join(table)}")
    with one_sensor(arguments) as (_, sensor):
        values = sensor.device.read_settings()
    width = name_width(names)
    for name in names:
        setting, value = table[name], values.get(name)
        record = {
            "name": name,
            "value": value,
            "unit": setting.unit,
            "allowed": setting.allowed,
            "stored": setting.stored,
        }
        emit(arguments, f"{name:{width}}{show_setting(setting, value):20}({setting.allowed})", record)


VERB = Verb(
    "get",
    "Show settings, with their units and ranges.",
    lambda family: family.example,
    _run,
    _add_arguments,
    only_looks=True,
)
