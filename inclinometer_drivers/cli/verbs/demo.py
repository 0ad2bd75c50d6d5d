import math
import os
import sys
import time
from argparse import ArgumentParser, Namespace

from ...core.errors import InclinometerError
from ...ros.build import interfaces_environment
from ..display import REFRESH, Display
from ..verb import DURATION, Verb, add_options, value_of

_TITLE = "A simulated excavator: its sensors, joints and tilt alarm, seen over ROS topics"
_PLAIN_DURATION, _STARTUP_TIMEOUT = 5.0, 30.0


def _add_arguments(parser: ArgumentParser, _: None) -> None:
    add_options(parser, [DURATION])


def _run(arguments: Namespace) -> None:
    display = Display(_TITLE)
    duration = value_of(arguments, DURATION) or (math.inf if display.console.is_terminal else _PLAIN_DURATION)
    if environment := interfaces_environment():
        # The loader reads its library path only as a process starts.
        os.execve(sys.executable, [sys.executable, "-m", "inclinometer_drivers.cli.main", *sys.argv[1:]], environment)
    from ...ros import demo

    def silent() -> list[str]:
        return [name for name, row in display.rows.items() if not row.valid_readings]

    with demo.running(display) as listen, display.showing() as refresh:
        end_at, starting = time.monotonic() + _STARTUP_TIMEOUT, True
        while time.monotonic() < end_at:
            listen(REFRESH)
            if starting and not silent():  # The duration counts from here, however slow the start.
                end_at, starting = time.monotonic() + duration, False
            if display.console.is_terminal or not starting:
                refresh()
    if silent():
        raise InclinometerError(f"nothing came from {', '.join(silent())}: see the statuses above")


VERB = Verb(
    "demo", "Run a simulated excavator on the real ROS nodes.", lambda _: "--duration 10", _run, _add_arguments, None
)
