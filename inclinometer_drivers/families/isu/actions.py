"""Resets, recovers and moves an ISU. All three need binary mode."""

from typing import Any

from ...bus.actions import Action
from ...bus.changes import changing, refuse_taken
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from .. import actions
from .commands import ADDRESS
from .device import Isu
from .listening import refuse_commands


def reset(driver: Driver[Any, Any], sensor: Sensor[Any]) -> str:
    module = _module(sensor)
    module.refuse_shared_address()
    with changing(driver):  # A module in an error state would not pass the gate.
        driver.recheck(sensor)
        module.reset()
        driver.attach(sensor)
    return "the module has been reset, and measures"


def recover(driver: Driver[Any, Any], sensor: Sensor[Any]) -> str:
    module = _module(sensor)
    with changing(driver):
        driver.recheck(sensor)
        try:
            result = module.recover([other.device.address for other in driver.sensors])
        finally:
            sensor.options["address"] = module.address
        sensor.settings.allow_writes()
    return result


def set_address(driver: Driver[Any, Any], sensor: Sensor[Any], address: int) -> str:
    module = _module(sensor)
    refuse_taken(driver, "address", ADDRESS.parse(address), [sensor])
    with changing(driver, sensor):
        try:
            module.set_address(address)
        finally:
            sensor.options["address"] = module.address
    return "; ".join([f"the module is now at address {address}", "put that in your config", *driver.remarks(sensor)])


def _module(sensor: Sensor[Any]) -> Isu:
    if not isinstance(sensor.device, Isu):
        refuse_commands()
    return sensor.device


ACTIONS = (
    *actions.ZERO_ACTIONS,
    actions.reset(reset, needs_sensor=False),
    actions.set_address(set_address),
    Action("recover", "Finish or undo an EEPROM change that was interrupted.", recover, needs_sensor=False),
)
