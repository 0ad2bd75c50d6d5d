"""Resets AD5s, stores a mode, finds and moves an adapter by its serial number, and changes the bus's speed."""

from ...bus.actions import Action, Argument
from ...bus.changes import changing, refuse_taken, require_link
from ...bus.sensor import Sensor
from ...core.errors import DeviceError, InvalidValueError, NoReplyError
from ...core.options import Option
from ...links.serial import Line
from .. import actions
from .adapter import Ad5
from .bus import BAUD
from .device import Encoder
from .driver import Ad5Driver
from .marker import clear_marker

_SERIAL_NUMBER = Argument(
    Option("serial_number", int, "The adapter's serial number.", limits=(0, 0xFFFFFFFF)), "SERIAL"
)
_NEW_ADDRESS = Argument(Option("address", int, "The new address.", limits=(0, 14)), "NEW_ADDRESS")
_COUNTS_LOST = "counts are lost: call set_zero or set_angle for each encoder"


def reset(driver: Ad5Driver, sensor: Sensor[Encoder]) -> str:
    adapter = sensor.device.adapter
    with changing(driver, sensor):
        try:
            adapter.reset()
        finally:
            driver.recheck_adapter(adapter)
            driver.link.configure(Line(driver.options["baud"]))
        driver.attach(sensor)
    return f"the adapter has been reset, and its {_COUNTS_LOST}"


def reset_bus(driver: Ad5Driver) -> str:
    driver.bus.require_break()
    with changing(driver):
        driver.speed.is_settled = False
        for adapter in driver.members:
            adapter.note_restart()
            driver.recheck_adapter(adapter)
        driver.bus.reset_by_break()
    return f"the bus answers after the break, and all {_COUNTS_LOST}"


def save(driver: Ad5Driver, sensor: Sensor[Encoder]) -> str:
    adapter = sensor.device.adapter
    with changing(driver, sensor):
        clear_marker(adapter)
        adapter.write_power_up_mode(adapter.read_mode())
    return "the adapter's mode, which holds indexed and active, is now its power-up mode"


def set_address(driver: Ad5Driver, sensor: Sensor[Encoder], address: int) -> str:
    adapter = sensor.device.adapter
    refuse_taken(driver, "address", _NEW_ADDRESS.option.parse(address), driver.members[adapter])
    with changing(driver, sensor):
        serial_number = adapter.read_serial_number()
        driver.failed_moves[adapter] = serial_number, adapter.get_address(serial_number)
        adapter.set_address(address)
        del driver.failed_moves[adapter]
        for member in driver.members[adapter]:
            member.options["address"] = address
    return f"the adapter is now at address {address}; put that in your config"


def get_address(driver: Ad5Driver, serial_number: int) -> str:
    require_link(driver)
    with driver.pause.taken(), driver.speed.following():
        return f"the adapter with serial number {serial_number} is at address {_address_of(driver, serial_number)}"


def assign_address(driver: Ad5Driver, serial_number: int, address: int) -> str:
    """It reaches an adapter that shares its address with another, and so cannot pass the gate."""
    _NEW_ADDRESS.option.parse(address)
    for sensor in driver.sensors:
        if sensor.attached and sensor.identity and sensor.identity.serial_number == str(serial_number):
            return set_address(driver, sensor, address)
    with changing(driver), driver.speed.following():
        _address_of(driver, serial_number)
        Ad5(driver.bus).move_unit(serial_number, address)
    return f"the adapter with serial number {serial_number} is now at address {address}"


def _address_of(driver: Ad5Driver, serial_number: int) -> int:
    try:
        return Ad5(driver.bus).get_address(serial_number)
    except NoReplyError:
        raise NoReplyError(
            f"no adapter with serial number {serial_number} answers: check the number, power and wiring"
        ) from None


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
    Action("reset_bus", "Reboot every device with a break, at any speed.", reset_bus, per_bus=True, needs_sensor=False),
    Action(
        "get_address",
        "Find the address of the device with a serial number.",
        get_address,
        "inclinometer_drivers/GetAddress",
        (_SERIAL_NUMBER,),
        example="300001",
        per_bus=True,
        needs_sensor=False,
    ),
    Action(
        "assign_address",
        "Move the device with a serial number to a free address, even while another shares its own.",
        assign_address,
        "inclinometer_drivers/AssignAddress",
        (_SERIAL_NUMBER, _NEW_ADDRESS),
        example="300001 10",
        per_bus=True,
        needs_sensor=False,
    ),
)
