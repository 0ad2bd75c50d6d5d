"""From a verb's arguments to a driver that is open."""

import contextlib
import itertools
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from ..bus.config import BusConfig
from ..bus.driver import Driver
from ..bus.process import stop_signals
from ..bus.sensor import Sensor
from ..core.device import ATTEMPTS
from ..core.errors import CommunicationError, InvalidValueError
from ..families.family import Family
from ..links.link import Trace
from .output import warn
from .verb import family_options, flag, lists_of


def configure(family: Family, given: dict[str, list[Any]]) -> BusConfig:
    """Lists of addresses, or of other sensor options, make several sensors."""
    of_sensor = {option.name: option for option in family.sensor_options}
    count = max((len(values) for name, values in given.items() if name in of_sensor), default=1)
    for name, values in given.items():
        if name not in of_sensor and len(values) > 1:
            raise InvalidValueError(f"{flag(name)} takes one value")
        if len(values) not in (1, count):
            raise InvalidValueError(f"{flag(name)} takes one value, or one for each sensor")
    rows = [{name: values[index % len(values)] for name, values in given.items()} for index in range(count)]
    config = family.configure(rows[0])
    config.sensors = [family.configure(row).sensors[0] for row in rows]
    if count > 1:
        for sensor in config.sensors:
            sensor.name = "/".join(of_sensor[name].show(sensor.options[name]) for name in family.addressing)
    return config


def tracer(arguments: Namespace) -> Trace | None:
    started = time.monotonic()

    def trace(direction: str, data: str) -> None:
        print(f"{time.monotonic() - started:9.4f} {direction} {data}", file=sys.stderr)

    return trace if arguments.trace else None


@contextlib.contextmanager
def driver_for(arguments: Namespace, trace: Trace | None = None) -> Iterator[Driver[Any, Any]]:
    family: Family = arguments.family
    with family.make_driver(configure(family, lists_of(arguments, family_options(family)))) as driver:
        if not driver.link.carries_readings:
            raise InvalidValueError("with these options its readings come from a ROS topic: use the node")
        driver.link.trace, driver.look_only = trace or tracer(arguments), arguments.only_looks
        # Before the link is open, these can only be about the options, such as a doubtful number in a profile.
        for message in dict.fromkeys(found.message for sensor in driver.sensors for found in driver.findings(sensor)):
            warn(message)
        yield driver


@contextlib.contextmanager
def opened(arguments: Namespace, *, attach: bool = True, trace: Trace | None = None) -> Iterator[Driver[Any, Any]]:
    with driver_for(arguments, trace) as driver:
        driver.open()
        try:
            if attach:
                for sensor in driver.sensors:
                    _attach(driver, sensor)
            yield driver
        finally:
            with uninterrupted():
                driver.close()


def _attach(driver: Driver[Any, Any], sensor: Sensor[Any]) -> None:
    give_up_at = time.monotonic() + driver.wake_time
    for attempt in itertools.count(1):
        try:
            driver.attach(sensor)
        except CommunicationError:
            if attempt >= ATTEMPTS and time.monotonic() >= give_up_at:
                raise
        else:
            return


@contextlib.contextmanager
def one_sensor(
    arguments: Namespace, *, attach: bool = True, trace: Trace | None = None
) -> Iterator[tuple[Driver[Any, Any], Sensor[Any]]]:
    if any(len(values) > 1 for values in lists_of(arguments, family_options(arguments.family)).values()):
        raise InvalidValueError("this verb takes one sensor at a time: give one value for each option")
    with opened(arguments, attach=attach, trace=trace) as driver:
        yield driver, driver.sensors[0]


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits until a write to a device is whole."""
    caught: list[int] = []
    handlers = {number: signal.signal(number, lambda number, frame: caught.append(number)) for number in stop_signals()}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        raise KeyboardInterrupt
