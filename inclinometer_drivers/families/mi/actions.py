"""Moves an MI to another address, and all the MIs of a line together to another speed."""

import contextlib
from collections import Counter

from ...bus.actions import Argument
from ...bus.changes import changing, refuse_taken
from ...bus.sensor import Sensor
from ...core.errors import CommunicationError, DeviceError, UnsupportedError
from ...core.options import Option
from ...links.serial import Line
from .. import actions
from . import broadcast, protocol
from .device import ADDRESS, BAUD, Mi, check_framing
from .driver import PARITY, MiDriver

#: Where each sensor answers, or None.
_Places = dict[Sensor[Mi], Line | None]


def set_address(driver: MiDriver, sensor: Sensor[Mi], address: int) -> str:
    refuse_taken(driver, "address", ADDRESS.parse(address), [sensor])
    with changing(driver, sensor):
        sensor.device.set_address(address)
        sensor.options["address"] = address
    return f"the sensor is now at address {address}; put that in your config"


def set_baud(driver: MiDriver, baud: int, parity: str = "", stop_bits: int = 0) -> str:
    old = driver.link.line
    parity = PARITY.parse(parity or old.parity)
    target = Line(BAUD.parse(baud or old.baud), parity, stop_bits or (old.stop_bits if parity == "none" else 1))
    check_framing(target.parity, target.stop_bits)
    if not driver.link.sets_line:
        raise UnsupportedError(
            "the driver cannot change a gateway's speed through socket:// or modbus-tcp://: "
            "use rfc2217:// or a local port"
        )
    places: _Places = {}
    with changing(driver):  # Some may be at another speed, where the gate would not find them.
        try:
            places = _move_all(driver, old, target)
        finally:
            _stay_with_most(driver, places, old)
    if set(places.values()) != {target}:
        where = "; ".join(_describe(sensor, place) for sensor, place in places.items())
        raise DeviceError(f"not every sensor is at {target}: {where}. The port is at {driver.link.line}; try again")
    return f"every sensor answers at {target}; put that in your config"


def _move_all(driver: MiDriver, old: Line, target: Line) -> _Places:
    """Returns where each sensor is afterwards. If one cannot be found, or is another unit, none is moved."""
    places = _locate_all(driver, old)
    if None in places.values():
        return places
    for sensor, place in places.items():
        driver.link.try_line(place or old)
        sensor.unit.meet(sensor.device.identify(), sensor.options["serial_number"])
        sensor.unit.refuse_replacement()
    for sensor, place in places.items():
        with contextlib.suppress(CommunicationError, DeviceError):
            _move(sensor.device, place or old, target)
    return _locate_all(driver, target, old)


def _move(device: Mi, place: Line, target: Line) -> None:
    device.link.try_line(place)
    if place.baud != target.baud:
        with contextlib.suppress(CommunicationError):
            device.write_baud(target.baud)
        device.link.try_line(Line(target.baud, place.parity, place.stop_bits))
    if device.link.line != target:
        device.write_framing(target.parity, target.stop_bits)


def _locate_all(driver: MiDriver, *likely: Line) -> _Places:
    def locate(device: Mi) -> Line | None:
        for line in dict.fromkeys(likely + protocol.LINES):
            driver.link.try_line(line)
            if device.answers(3 if line in likely else 1):
                return line
        return None

    return {sensor: locate(sensor.device) for sensor in driver.sensors}


def _stay_with_most(driver: MiDriver, places: _Places, fallback: Line) -> None:
    for sensor in driver.sensors:
        driver.recheck(sensor)
    votes = Counter(filter(None, places.values()))
    line = votes.most_common(1)[0][0] if votes else fallback
    driver.link.configure(line)
    driver.options |= {"baud": line.baud, "parity": line.parity, "stop_bits": line.stop_bits}


def _describe(sensor: Sensor[Mi], place: Line | None) -> str:
    name = sensor.name or "the sensor"
    return f"{name} is at {place}" if place else f"{name} is not found"


ACTIONS = (
    *actions.ZERO_ACTIONS,
    actions.set_baud(
        set_baud,
        "115200",
        Argument(Option("parity", str, "even, odd or none. Default: as it is.", ""), flags=("--new-parity",)),
        Argument(Option("stop_bits", int, "1 or 2. Default: as it is.", 0), flags=("--new-stop-bits",)),
        needs_sensor=False,
    ),
    actions.set_address(set_address),
    broadcast.ACTION,
)
