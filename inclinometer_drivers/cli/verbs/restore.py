from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...families.family import Family
from .. import backup_file
from ..changes import add_save, write_settings
from ..verb import Verb, add_connection, add_format


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help=f"A backup, of at most {backup_file.LARGEST_KIB} KiB.")
    parser.add_argument("--dry-run", action="store_true", help="Only show the differences.")
    add_save(parser, family)
    add_connection(parser, family)
    add_format(parser)


def _run(arguments: Namespace) -> None:
    write_settings(arguments, backup_file.read(arguments.file, arguments.family), dry_run=arguments.dry_run)


VERB = Verb(
    "restore",
    "Show how a backup differs from a sensor, and write the differences.",
    lambda family: f"boom.yaml {family.example} --dry-run",
    _run,
    _add_arguments,
)
