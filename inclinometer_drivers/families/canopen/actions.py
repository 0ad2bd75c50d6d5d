"""Reboots a CANopen sensor, stores its settings, and gives it another node ID or bit rate."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

from ...bus import zeroing
from ...bus.changes import changing, refuse_taken
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...core.errors import CommunicationError, DeviceError, InvalidValueError, NoReplyError, UnsupportedError
from ...links.can.opening import check_bitrate
from .. import actions
from .driver import CanopenDriver
from .managed import ManagedCia410
from .stack.lss import bit_rate_code
from .stack.node import check_node_id
from .stack.protocol import FUNCTION_MASK

_Sensor = Sensor[ManagedCia410]


def reset(driver: CanopenDriver, sensor: _Sensor) -> str:
    def reset_device() -> None:
        sensor.device.reset()
        sensor.device.identify()

    return actions.reboot(driver, sensor, reset_device)


def save(driver: CanopenDriver, sensor: _Sensor) -> str:
    with _storing(driver, sensor):
        sensor.device.save()
    return "; ".join(["the settings are stored in the sensor", *zeroing.notices(sensor)])


def restore_defaults(driver: CanopenDriver, sensor: _Sensor) -> str:
    with _storing(driver, sensor):
        sensor.device.load_defaults()
        try:
            sensor.device.reset()
        except NoReplyError as error:
            raise NoReplyError(
                f"the sensor took the command, but has not come back as node {sensor.device.node.id}. It may now have "
                "the factory's node ID and bit rate: find it with `inclinometer scan canopen`"
            ) from error
        driver.forget_unit(sensor)
    return "the sensor has rebooted with its factory settings"


def set_address(driver: CanopenDriver, sensor: _Sensor, address: int) -> str:
    refuse_taken(driver, "node_id", check_node_id(address), [sensor])
    if address == sensor.device.node.id:
        driver.attach(sensor)
        return f"the sensor has node_id {address} already"
    old_id = sensor.device.node.id
    with _storing(driver, sensor):
        try:
            sensor.device.set_node_id(address)
        finally:
            sensor.options["node_id"] = sensor.device.node.id
    reply = f"the sensor now has node_id {address}, and its other settings are stored too; put node_id in your config"
    pdo = profile.pdo if (profile := sensor.device.known_profile) else None
    if pdo and not pdo.can_id.extended and pdo.can_id.number & ~FUNCTION_MASK == old_id:
        cure = f"change object {pdo.entries.cob_id} before another device gets node ID {old_id}"
        return f"{reply}; its PDO stays on {pdo.can_id}: {cure}"
    return reply


def set_baud(driver: CanopenDriver, baud: int, parity: str = "", stop_bits: int = 0) -> str:
    if parity or stop_bits or not baud:
        raise InvalidValueError("give baud alone: CAN has no parity or stop bits")
    bit_rate_code(baud)
    check_bitrate(driver.link.interface, baud)
    with changing(driver, *driver.sensors):
        for sensor in driver.sensors:  # A bus on which only some sensors changed would not work.
            sensor.device.check_lss()
        for done, sensor in enumerate(driver.sensors):
            try:
                with _storing(driver, sensor):
                    sensor.device.store_bit_rate(baud)
            except (CommunicationError, DeviceError) as error:
                if done:
                    names = ", ".join(each.name for each in driver.sensors[:done])
                    error.args = (f"{error}. {names} stored {baud} bit/s: call set_baud again before any reboot",)
                raise
    channel = driver.link.name
    host = f"run `sudo ip link set {channel} down && sudo ip link set {channel} up type can bitrate {baud}`"
    cure = host if driver.link.interface == "socketcan" else f"set bitrate to {baud}"
    return f"{baud} bit/s is stored, with the other settings. It starts when the sensors next get power; then {cure}"


@contextlib.contextmanager
def _storing(driver: CanopenDriver, sensor: _Sensor) -> Iterator[None]:
    """Around a write to the sensor's memory, which must not store the PDO timing and heartbeat that are only ours."""
    with changing(driver, sensor):
        driver.stop(sensor)
        sensor.budget.refill()  # Starting it again is part of what the user asked for.
        yield
        if sensor.device.holds_zero:
            sensor.settings.note_saved()


def _sending(run: Callable[..., str]) -> Callable[..., str]:
    @functools.wraps(run)
    def unless_listening(driver: Driver[Any, Any], *arguments: Any, **fields: Any) -> str:
        if not isinstance(driver, CanopenDriver):
            raise UnsupportedError("mode listen sends nothing: use the bus's master, or set mode to cyclic or sync")
        if driver.mode == "poll":
            raise UnsupportedError("mode poll writes nothing: use the bus's master, or set mode to cyclic or sync")
        return run(driver, *arguments, **fields)

    return unless_listening


ACTIONS = (
    *actions.ZERO_ACTIONS,
    actions.reset(_sending(reset)),
    actions.save(_sending(save)),
    actions.restore_defaults(_sending(restore_defaults)),
    actions.set_address(_sending(set_address)),
    actions.set_baud(_sending(set_baud), "500000"),
)
