from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...core.readings import Identity
from ...families.family import Family
from .. import backup_file
from ..connection import one_sensor
from ..output import refuse_to_replace, write_file
from ..verb import Verb, add_connection


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="Default: stdout.")
    parser.add_argument("--force", action="store_true", help="Replace a file that is there already.")
    add_connection(parser, family)


def _run(arguments: Namespace) -> None:
    path = None if arguments.file == Path("-") else arguments.file
    if path:
        refuse_to_replace(path, force=arguments.force)
    with one_sensor(arguments) as (_, sensor):
        text = backup_file.to_text(arguments.family, sensor.identity or Identity(""), sensor.device.read_settings())
    if path:
        write_file(path, text)
    else:
        print(text, end="")


VERB = Verb(
    "backup",
    "Write a sensor's settings to a YAML file.",
    lambda family: f"boom.yaml {family.example}",
    _run,
    _add_arguments,
    only_looks=True,
)
