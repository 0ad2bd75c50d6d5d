import contextlib
import sys
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...bus.health import sensor_health
from ...core.errors import InclinometerError, InvalidValueError
from ...core.options import Option, Use
from ...core.text import printable
from ...families.checking import Evidence
from ...families.family import Family
from ...links.link import Waker
from ..check.recorder import Recorder, mean_angles, noise
from ..check.report import Report
from ..check.signs import Sign, find_signs, wait_for_enter
from ..connection import one_sensor, tracer
from ..output import refuse_to_replace, write_file
from ..verb import Verb, add_connection, add_options, family_options, lists_of, value_of

_REST = Option("duration", float, "For how long it is read at rest.", 20.0, "s", (1, 600))
#: More than this is no vibration: the sensor is being moved.
_MOST_NOISE_DEG = 2.0


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="For the report. Default: a new file in this folder."
    )
    parser.add_argument("--force", action="store_true", help="Replace a file that is there already.")
    add_options(parser, [_REST, *(option for option in family.bus_options if option.uses == Use.READ)])
    add_connection(parser, family)


def _run(arguments: Namespace) -> None:
    family: Family = arguments.family
    path = arguments.file or Path(f"check-{family.name}-{time.strftime('%Y%m%d-%H%M%S')}.txt")
    refuse_to_replace(path, force=arguments.force)
    seconds, given = value_of(arguments, _REST), lists_of(arguments, family_options(family))
    report = Report(family, {name: values[0] for name, values in given.items()})
    try:
        _check(arguments, report, seconds)
    except InvalidValueError:
        raise  # The options are wrong, which says nothing about the sensor.
    except (InclinometerError, KeyboardInterrupt) as error:
        report.add("Result", {"the check ended early": str(error) or "Ctrl-C"})
        _finish(report, path)
        raise
    _finish(report, path)


def _check(arguments: Namespace, report: Report, seconds: float) -> None:
    is_interactive, show = bool(sys.stdin) and sys.stdin.isatty() and sys.stdout.isatty(), tracer(arguments)

    def trace(direction: str, data: str) -> None:
        report.trace(direction, data)
        if show:
            show(direction, data)

    report.begin_trace("connecting")
    with one_sensor(arguments, trace=trace) as (driver, sensor), contextlib.closing(Waker()) as waker:
        driver.await_details(sensor)
        report.add_sensor(driver, sensor)
        recorder = Recorder(driver, waker)
        if is_interactive:
            wait_for_enter(
                recorder, f"Let the sensor rest{', about level' * (sensor.device.axes == 2)}. Then press Enter."
            )
            print(f"Reading it for {seconds:g} s...", flush=True)
        recorder.record(1.0)  # Discarded, since start-up would distort the rate and the noise.
        report.begin_trace("at rest")
        readings = recorder.record(seconds)
        report.add_readings(driver, sensor, readings)
        at_rest, status = [reading for reading in readings if reading.valid], sensor_health(driver, sensor).message
        if is_interactive and at_rest and max(noise(at_rest)) <= _MOST_NOISE_DEG:
            signs = find_signs(recorder, mean_angles(at_rest))
        else:
            why = "it did not rest" if is_interactive else "run the check in a terminal"
            signs = [Sign(None, why if at_rest else "no reading was valid")] * sensor.device.axes
        report.add_signs(signs)
        report.add_line(driver)  # First, or requests that the sensor ignores below would count as timeouts.
        report.begin_trace("inferred points")
        report.add_inferences(Evidence(driver, sensor, at_rest, [sign.rise_deg for sign in signs]))
    if not at_rest:
        raise InclinometerError(f"no reading was valid: {status}")


def _finish(report: Report, path: Path) -> None:
    try:
        write_file(path, report.text())
    finally:  # Even a report that cannot be saved is not lost.
        print(report.summary())
    print(printable(f"The report is in {path}, with a trace: attach it to any bug report."))


VERB = Verb(
    "check",
    "Check a real sensor in two minutes, writing nothing to it, and save a report.",
    lambda family: family.example,
    _run,
    _add_arguments,
    only_looks=True,
)
