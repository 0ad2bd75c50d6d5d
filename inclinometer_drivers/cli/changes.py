"""What the verbs that change a device share."""

from argparse import ArgumentParser, Namespace
from typing import Any

from ..bus.changes import change_settings
from ..bus.driver import Driver
from ..bus.sensor import Sensor
from ..core.options import Values
from ..families.family import Family
from .connection import uninterrupted
from .output import emit, report, show_setting


def add_save(parser: ArgumentParser, family: Family) -> None:
    if family.action("save"):
        parser.add_argument("--save", action="store_true", help="Then store what the device would forget at a reboot.")


def write_settings(
    arguments: Namespace, driver: Driver[Any, Any], sensor: Sensor[Any], values: Values, *, dry_run: bool = False
) -> None:
    """Show how these differ from what the device holds, and write those that do."""
    with uninterrupted():
        held = sensor.device.read_settings()
        sensor.device.check_settings(held | values)
        differing = [s for s in sensor.device.settings if s.name in sensor.settings.differences(held, values)]
        if not dry_run:
            change_settings(driver, {sensor: values})
        for setting in differing:
            old, new = held[setting.name], values[setting.name]
            text = f"{setting.name}: {show_setting(setting, old)} -> {show_setting(setting, new)}"
            emit(arguments, text, {"name": setting.name, "old": old, "new": new, "written": not dry_run})
        if arguments.format == "text" and (dry_run or not differing):
            print("nothing was written" + ("" if differing else ": the device holds these values already"))
        elif arguments.format == "text":
            for remark in driver.remarks(sensor):
                print(remark)
        if not dry_run:
            save_or_remind(arguments, driver, sensor, volatile=any(not setting.stored for setting in differing))


def save_or_remind(arguments: Namespace, driver: Driver[Any, Any], sensor: Sensor[Any], *, volatile: bool) -> None:
    """Save if the user gave --save. Otherwise, say how to keep a change that a reboot would lose."""
    save = arguments.family.action("save")
    if getattr(arguments, "save", False):
        report(arguments, save.run(driver, sensor))
    elif volatile and arguments.format == "text":
        if sensor.settings.unsaved and not sensor.device.holds_zero:
            print("the sensor holds no zero, so this ends with the command: put the zero in the node's parameter file")
        elif save:
            command = f"inclinometer save {arguments.family.name}"
            print(f"this is not stored, and lasts until the device reboots: `{command}` stores it")
