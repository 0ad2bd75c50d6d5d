from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...core.options import Use
from ...families.family import Family
from ..output import ReadingWriter
from ..verb import Verb, add_format, add_options, family_options, lists_of


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="candump's output, or a .asc, .blf, .csv, .db or .trc log."
    )
    add_options(parser, family_options(family, Use.DECODE))
    add_format(parser, "csv")


def _run(arguments: Namespace) -> None:
    family, writer = arguments.family, ReadingWriter(arguments.format, flush=not arguments.file.is_file())
    for source, reading in family.decoder(arguments.file, lists_of(arguments, family_options(family))):
        writer.write(source, reading)


VERB = Verb(
    "decode",
    "Print the angles and status in a CAN log.",
    "gemac candump.log --reply-id 0x301 --axes 2",
    _run,
    _add_arguments,
    lambda family: family.decoder is not None,
)
