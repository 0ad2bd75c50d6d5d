from argparse import ArgumentParser, Namespace

from ...core.options import Option
from ...families.family import Family
from ..connection import opened, uninterrupted
from ..output import report
from ..verb import Verb, add_connection, add_format

_BAUD = Option("the new baud rate", int, "")


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument("new_baud", metavar="NEW_BAUD", help="0 keeps the present rate.")
    parser.set_defaults(new_parity="", new_stop_bits=0)
    if any(option.name == "parity" for option in family.bus_options):
        parser.add_argument("--new-parity", default="", help="even, odd or none.")
        parser.add_argument("--new-stop-bits", type=int, default=0, help="1 or 2.")
    add_connection(parser, family)
    add_format(parser)


def _run(arguments: Namespace) -> None:
    baud = _BAUD.parse(arguments.new_baud)
    with opened(arguments, attach=False) as driver, uninterrupted():
        report(arguments, driver.set_baud(baud, arguments.new_parity, arguments.new_stop_bits))


VERB = Verb(
    "set-baud",
    "Move the devices of a bus to another speed. List them all, as in --address 1,2,3.",
    "mi 115200 --port /dev/ttyUSB0 --baud 9600",
    _run,
    _add_arguments,
    lambda family: family.driver.offers("set_baud"),
)
