"""Resets an AD5, stores its mode, and moves it to another address or the whole bus to another speed."""

from ...bus.changes import changing, refuse_taken
from ...bus.sensor import Sensor
from ...core.errors import DeviceError, InvalidValueError
from ...links.serial import Line
from .. import actions
from .bus import BAUD
from .device import Encoder
from .driver import Ad5Driver


def reset(driver: Ad5Driver, sensor: Sensor[Encoder]) -> str:
    adapter = sensor.device.adapter
    with changing(driver, sensor):
        try:
            adapter.reset()
        finally:
            driver.recheck_adapter(adapter)
            driver.link.configure(Line(driver.options["baud"]))
        driver.attach(sensor)
    return "the adapter has been reset, and its counts are lost: call set_zero or set_angle for each encoder"


def save(driver: Ad5Driver, sensor: Sensor[Encoder]) -> str:
    adapter = sensor.device.adapter
    with changing(driver, sensor):
        adapter.write_power_up_mode(adapter.read_mode())
    return "the adapter's mode, which holds indexed, is now its power-up mode"


def set_address(driver: Ad5Driver, sensor: Sensor[Encoder], address: int) -> str:
    members = driver.members[sensor.device.adapter]
    refuse_taken(driver, "address", address, members)
    with changing(driver, sensor):
        sensor.device.adapter.set_address(address)
        for member in members:
            member.options["address"] = address
    return f"the adapter is now at address {address}; put that in your config"


def set_baud(driver: Ad5Driver, baud: int, parity: str = "", stop_bits: int = 0) -> str:
    if parity.lower() not in ("", "none", "n") or stop_bits > 1:
        raise InvalidValueError("give baud alone: an AD5 always has no parity and one stop bit")
    old, baud = driver.options["baud"], BAUD.parse(baud or driver.options["baud"])
    with changing(driver, *driver.sensors):
        driver.speed.is_settled = False  # If this fails at any point, the gate brings them back to `old`.
        driver.bus.shift(baud)
        if silent := [str(adapter.address) for adapter in driver.members if not adapter.answers(3)]:
            raise DeviceError(
                f"no answer from address {', '.join(silent)} at {baud} baud, so the bus goes back to {old}"
            )
        driver.options["baud"], driver.speed.is_settled = baud, True
    return f"every adapter answers at {baud} baud; put that in your config, since they do not store it"


ACTIONS = (
    *actions.ZERO_ACTIONS,
    actions.reset(reset),
    actions.save(save),
    actions.set_baud(set_baud, "115200"),
    actions.set_address(set_address),
)
