"""What the verbs that change a device share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from ..bus.driver import Driver
from ..bus.sensor import Sensor
from ..core.options import Values
from ..families.family import Family
from .connection import one_sensor, uninterrupted
from .output import emit, report, show_setting
from .verb import Verb, add_connection, add_format


def action_verb(
    action: str,
    summary: str,
    example: str,
    add_arguments: Callable[[ArgumentParser], object] = lambda parser: None,
    values: Callable[[Namespace], list[Any]] = lambda arguments: [],
    *,
    attach: bool = True,
) -> Verb:
    """The verb for one of a driver's actions on one sensor, as the service of that name."""

    def add_all(parser: ArgumentParser, family: Family) -> None:
        add_arguments(parser)
        add_connection(parser, family)
        add_format(parser)

    def run(arguments: Namespace) -> None:
        given = values(arguments)
        with one_sensor(arguments, attach=attach) as (driver, sensor), uninterrupted():
            report(arguments, getattr(driver, action)(sensor, *given))

    return Verb(action.replace("_", "-"), summary, example, run, add_all, lambda family: family.driver.offers(action))


def add_save(parser: ArgumentParser, family: Family) -> None:
    if family.driver.offers("save"):
        parser.add_argument("--save", action="store_true", help="Then store what the device would forget at a reboot.")


def write_settings(arguments: Namespace, values: Values, *, dry_run: bool = False) -> None:
    """Show how these differ from what the device holds, and write those that do."""
    with one_sensor(arguments) as (driver, sensor), uninterrupted():
        held = sensor.device.read_settings()
        sensor.device.check_settings(held | values)
        differing = [s for s in sensor.device.settings if s.name in sensor.differences(held, values)]
        if not dry_run:
            driver.change_settings({sensor: values})
        for setting in differing:
            old, new = held[setting.name], values[setting.name]
            text = f"{setting.name}: {show_setting(setting, old)} -> {show_setting(setting, new)}"
            emit(arguments, text, {"name": setting.name, "old": old, "new": new, "written": not dry_run})
        if arguments.format == "text" and (dry_run or not differing):
            print("nothing was written" + ("" if differing else ": the device holds these values already"))
        if not dry_run:
            finish(arguments, driver, sensor, volatile=any(not setting.stored for setting in differing))


def finish(arguments: Namespace, driver: Driver[Any, Any], sensor: Sensor[Any], *, volatile: bool) -> None:
    if getattr(arguments, "save", False):
        report(arguments, driver.save(sensor))
    elif volatile and arguments.format == "text":
        print(f"this lasts until the device reboots: `inclinometer save {arguments.family.name}` stores it")
