import math
import shlex
import time
from argparse import SUPPRESS, ArgumentParser, Namespace

from ...core.options import Option, Use
from ...families.discovery import is_serial
from ...families.family import Family
from ...simulation.options import SIMULATION_OPTIONS
from ..connection import configure
from ..output import emit
from ..verb import DURATION, Verb, add_format, add_options, as_flags, family_options, lists_of, value_of

_FAULTS = (
    Option("drop", float, "The chance that a reply is lost.", 0.0, limits=(0, 1)),
    Option("corrupt", float, "The chance that a reply is damaged.", 0.0, limits=(0, 1)),
    Option("delay", float, "How late every reply is.", 0.0, "s", (0, 60)),
    Option("noise", float, "Random bytes, or foreign CAN frames, a second.", 0.0, limits=(0, 100_000)),
)
_SERIAL_FAULTS = (
    Option("echo", bool, "Hand the host's bytes back.", False),
    Option("stray", bool, "Add 00 or FF before and after each reply.", False),
    Option("burst", float, "Pass bytes on in bursts this far apart.", 0.0, "s", (0, 1)),
)


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument("--link", default="", metavar="PATH", help="Where to put the symlink to the pty.")
    parser.add_argument("--motion", dest="simulated_motion", default=SUPPRESS, help="Short for --simulated-motion.")
    parser.add_argument(
        "--physics",
        dest="simulated_physics",
        action="store_const",
        const="true",
        default=SUPPRESS,
        help="Short for --simulated-physics.",
    )
    serial = is_serial(family)
    add_options(parser, [*family_options(family, Use.SIM), *_FAULTS, *(_SERIAL_FAULTS if serial else ()), DURATION])
    if family.quirks:
        known = " ".join(f"{name}: {text}" for name, text in family.quirks.items())
        text = f"Other behaviour that the manual allows, as a list like a,b. {known}"
        parser.add_argument("--quirk", action="append", metavar="NAMES", help=text.replace("%", "%%"))
    add_format(parser)


def _quirks(arguments: Namespace) -> set[str]:
    quirk = Option("--quirk", str, "", choices=tuple(arguments.family.quirks))
    return {quirk.parse(name) for names in getattr(arguments, "quirk", None) or [] for name in names.split(",")}


def _run(arguments: Namespace) -> None:
    family: Family = arguments.family
    given = lists_of(arguments, family_options(family))
    config = configure(family, given)
    family.driver.create(config)  # Refuses what could not be on one bus.
    end_at = time.monotonic() + (value_of(arguments, DURATION) or math.inf)
    faults = {fault.name: value_of(arguments, fault) for fault in (*_FAULTS, *_SERIAL_FAULTS)}
    quirks = _quirks(arguments)
    with family.simulator(config, arguments.link) as simulator:
        simulator.call(lambda: simulator.add_quirks(quirks))
        vars(simulator.faults).update(faults)
        for option in SIMULATION_OPTIONS:
            given.pop(option.name, None)
        connection = {name: [value] for name, value in simulator.options.items()} | given
        parameters = [f"-p {name}:={shlex.quote(str(values[0]))}" for name, values in connection.items()]
        lines = [
            f"Simulating {family.title}, until Ctrl-C. Connect with:",
            f"  inclinometer watch {family.name} {as_flags(family, connection)}",
            f"  ros2 run inclinometer_drivers {family.name}_node --ros-args {' '.join(parameters)}"
            + ("  # the first sensor" if len(config.sensors) > 1 else ""),
        ]
        record = {name: values[0] if len(values) == 1 else values for name, values in connection.items()}
        emit(arguments, "\n".join(lines), record)
        while (left := end_at - time.monotonic()) > 0:
            time.sleep(min(left, 3600))


VERB = Verb(
    "sim",
    "Run a simulator that other programs can connect to.",
    lambda family: "--motion spin --drop 0.05",
    _run,
    _add_arguments,
)
