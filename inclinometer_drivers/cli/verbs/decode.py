import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...core.errors import InvalidValueError
from ...core.options import Use
from ...families.family import Family
from ...links.can.logs import CanLog
from ..output import ReadingWriter, warn
from ..verb import Verb, add_format, add_options, family_options, lists_of


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="A log from candump, BUSMASTER or CanKing; ASC, BLF or TRC; or CSV. /dev/stdin reads a pipe.",
    )
    parser.add_argument("--channel", help="Read only this channel, named as in the log: can0, or 1. Default: all.")
    add_options(parser, family_options(family, Use.DECODE))
    add_format(parser, "csv")


def _run(arguments: Namespace) -> None:
    family, log = arguments.family, CanLog(arguments.file, arguments.channel)
    writer = ReadingWriter(arguments.format, flush=not arguments.file.is_file())
    try:
        for sensor, reading in family.decoder(log, lists_of(arguments, family_options(family, Use.DECODE))):
            writer.write(sensor, reading)
    except InvalidValueError as error:  # What was skipped may be the cause.
        raise InvalidValueError("; ".join([str(error), *log.warnings()])) from error
    except KeyboardInterrupt:  # The usual end of a live pipe.
        _warn(log)
        raise
    _warn(log)


def _warn(log: CanLog) -> None:
    sys.stdout.flush()  # The warnings come last, also where both streams go to one file.
    for warning in log.warnings():
        warn(f"{log.path}: {warning}")


VERB = Verb(
    "decode",
    "Print the angles and status in a CAN log.",
    lambda family: "candump.log --format csv > angles.csv",
    _run,
    _add_arguments,
    lambda family: family.decoder is not None,
)
