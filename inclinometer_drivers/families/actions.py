"""The actions that several families have. A family lists those that it offers, each with its own function."""

from collections.abc import Callable
from typing import Any

from ..bus import zeroing
from ..bus.actions import Action, Argument
from ..bus.changes import changing
from ..bus.driver import Driver
from ..bus.sensor import Sensor
from ..core.options import Option

_Run = Callable[..., str]

ZERO_ACTIONS = (
    Action("set_zero", "Make the present position read zero.", zeroing.set_zero, is_verb=False),
    Action(
        "set_angle",
        "Make the present position read the given angles on the topics, whatever invert is.",
        zeroing.set_angle,
        "inclinometer_drivers/SetAngle",
        is_verb=False,
    ),
)


def reset(run: _Run, *, needs_sensor: bool = True) -> Action:
    return Action("reset", "Reboot the device.", run, needs_sensor=needs_sensor)


def reboot(driver: Driver[Any, Any], sensor: Sensor[Any], reset_device: Callable[[], None]) -> str:
    """The work of `reset` for a device with settings in RAM. The reply says what became of those."""
    with changing(driver, sensor):
        before = sensor.settings.held
        reset_device()
        found = sensor.device.read_settings()
        driver.attach(sensor)
    parts = ["the sensor has rebooted"]
    if put_back := sensor.settings.differences(found, sensor.settings.held):
        parts.append(f"it forgot {', '.join(put_back)}, which the driver has put back")
    if lost := sensor.settings.differences(before, sensor.settings.held):
        parts.append(f"it went back to its stored {', '.join(lost)}")
    return "; ".join([*parts, *zeroing.notices(sensor)])


def save(run: _Run) -> Action:
    return Action("save", "Store what the device would forget at a reboot.", run)


def restore_defaults(run: _Run) -> Action:
    return Action("restore_defaults", "Go back to the factory's settings.", run)


def set_address(run: _Run) -> Action:
    return Action(
        "set_address",
        "Move a device to an address that is free.",
        run,
        "inclinometer_drivers/SetAddress",
        (Argument(Option("address", int, "The new address.", limits=(0, 255)), "NEW_ADDRESS"),),
        example="10",
    )


def set_baud(run: _Run, example: str, *more: Argument, needs_sensor: bool = True) -> Action:
    """`run` takes baud, parity and stop_bits, with defaults for those that the command does not offer."""
    return Action(
        "set_baud",
        "Move a bus to another speed. Only the devices that you have listed move, so list them all.",
        run,
        "inclinometer_drivers/SetBaud",
        (
            Argument(
                Option("baud", int, "The new speed. 0 keeps the present one, or lets a GEMAC detect it."), "NEW_BAUD"
            ),
            *more,
        ),
        example,
        per_bus=True,
        needs_sensor=needs_sensor,
    )
