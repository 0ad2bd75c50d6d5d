from argparse import ArgumentParser, Namespace

from ...core.options import Option
from ...families.family import Family
from ..changes import add_save, save_or_remind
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
        # Leave out "not saved" where `save_or_remind` is about to save the zero, or to name the command that does.
        told_later = getattr(arguments, "save", False) or (arguments.format == "text" and sensor.device.holds_zero)
        name, fields = ("set_angle", [angles]) if angles else ("set_zero", [])
        report(arguments, arguments.family.action(name).run(driver, sensor, *fields, mention_unsaved=not told_later))
        save_or_remind(arguments, driver, sensor, volatile=bool(sensor.settings.unsaved))


VERB = Verb(
    "zero",
    "Make the present position read zero, or a given angle.",
    lambda family: family.example + " --save" * bool(family.action("save")),
    _run,
    _add_arguments,
)
