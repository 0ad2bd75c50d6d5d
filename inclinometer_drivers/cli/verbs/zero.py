from argparse import ArgumentParser, Namespace

from ...core.options import Option
from ...families.family import Family
from ..changes import add_save, finish
from ..connection import one_sensor, uninterrupted
from ..output import report
from ..verb import Verb, add_connection, add_format

_ANGLE = Option("--angle", float, "")


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument("--angle", nargs="+", metavar="DEGREES", help="Make it read this, or X and Y, instead.")
    add_save(parser, family)
    add_connection(parser, family, readings=True)
    add_format(parser)


def _run(arguments: Namespace) -> None:
    angles = [_ANGLE.parse(angle) for angle in arguments.angle or []]
    with one_sensor(arguments) as (driver, sensor), uninterrupted():
        report(arguments, driver.set_angle(sensor, angles) if angles else driver.set_zero(sensor))
        finish(
            arguments,
            driver,
            sensor,
            volatile=any(s.name in sensor.zero_settings and not s.stored for s in sensor.device.settings),
        )


VERB = Verb(
    "zero",
    "Make the present position read zero, or a given angle.",
    "mi --port /dev/ttyUSB0 --angle 90",
    _run,
    _add_arguments,
)
