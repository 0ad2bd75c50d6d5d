import contextlib
import time
from argparse import ArgumentParser, Namespace
from typing import Any

from ...bus.driver import Driver
from ...bus.health import sensor_health
from ...bus.sensor import Sensor
from ...core.errors import NoReplyError
from ...core.findings import Level
from ...core.options import Option
from ...core.readings import Reading
from ...families.family import Family
from ...links.link import Waker
from ..connection import opened
from ..output import ReadingWriter, warn
from ..verb import Verb, add_connection, add_format, add_options, value_of

_COUNT = Option("count", int, "End after this many readings of each sensor.", limits=(1, 10**12))
_LONGEST_SILENCE = 3.0


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    add_options(parser, [_COUNT])
    add_connection(parser, family, readings=True)
    add_format(parser, "csv")


def _run(arguments: Namespace) -> None:
    count, writer = value_of(arguments, _COUNT), ReadingWriter(arguments.format, flush=True)
    arrived: list[tuple[Sensor[Any], Reading]] = []
    with opened(arguments) as driver, contextlib.closing(Waker()) as waker:

        def take(sensor: Sensor[Any], reading: Reading) -> None:
            arrived.append((sensor, reading))
            waker.wake()

        driver.on_reading = take
        driver.activate()
        printed, heard_at = dict.fromkeys(driver.sensors, 0), dict.fromkeys(driver.sensors, time.monotonic())
        explained: set[str] = set()
        while any(done != count for done in printed.values()):
            driver.step(waker)
            _check_silence(driver, heard_at | {sensor: time.monotonic() for sensor, _ in arrived})
            for sensor, reading in arrived:
                if printed[sensor] != count:
                    writer.write(sensor.name, reading)
                    printed[sensor] += 1
                    _explain_if_invalid(driver, sensor, reading, explained)
                heard_at[sensor] = time.monotonic()  # After the write, which a full pipe can hold up.
            arrived.clear()


def _explain_if_invalid(driver: Driver[Any, Any], sensor: Sensor[Any], reading: Reading, explained: set[str]) -> None:
    """A flag does not give the cure. Each sensor's flags are explained once."""
    if reading.valid or (key := f"{sensor.name} {int(reading.status)}") in explained:
        return
    health = sensor_health(driver, sensor)
    if health.level != Level.OK:
        explained.add(key)
        warn(f"{sensor.name}: {health.message}" if sensor.name else health.message)


def _check_silence(driver: Driver[Any, Any], heard_at: dict[Sensor[Any], float]) -> None:
    for sensor, when in heard_at.items():
        if time.monotonic() - when > _LONGEST_SILENCE + 2 / driver.rate:
            raise NoReplyError(sensor_health(driver, sensor).message)


VERB = Verb(
    "read",
    "Print readings, until Ctrl-C.",
    lambda family: f"{family.example} --count 10 --format csv",
    _run,
    _add_arguments,
    only_looks=True,
)
