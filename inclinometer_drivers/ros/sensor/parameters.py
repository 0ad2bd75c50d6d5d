"""A sensor node's parameters: which there are, what they hold, and what a change to them asks for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...core.errors import InvalidValueError
from ...core.options import Option, Setting, Values
from ...families.family import SERIAL_NUMBER, Family
from ..shared import options
from . import launch_watch, markers

AUTOSTART = Option("autostart", bool, "Go to active by itself, retrying while the link is missing.", True, live=True)
WAIT_FOR_LAUNCH = Option(
    "wait_for_launch",
    bool,
    f"Delay autostart until launch listens to lifecycle events, for up to {launch_watch.PATIENCE:g} s.",
    False,
    live=True,
)
SENSORS = Option("sensors", list, "Names for several sensors on this bus; empty for one. Read at start only.", [])
#: The options of the node itself, which no driver sees.
NODE_OPTIONS = (AUTOSTART, WAIT_FOR_LAUNCH, SENSORS, *markers.OPTIONS)


@dataclass
class Change:
    """Parsed values, by parameter name, and the same sorted by what they belong to."""

    values: Values = field(default_factory=dict)
    bus: Values = field(default_factory=dict)
    #: By the sensor's index.
    sensor_options: dict[int, Values] = field(default_factory=dict)
    settings: dict[int, Values] = field(default_factory=dict)
    #: New values of `serial_number`.
    pins: dict[int, str] = field(default_factory=dict)
    #: Those that cannot change while the link is open.
    fixed: list[str] = field(default_factory=list)


class Parameters:
    def __init__(self, node: Any, family: Family) -> None:
        self._node, self._family = node, family
        given = options.overrides(node)
        self._names: list[str] = SENSORS.parse(given.get("sensors", []))
        self._table: dict[str, tuple[Option, int | None]] = {
            option.name: (option, None) for option in (*NODE_OPTIONS, *family.bus_options)
        }
        for index, name in enumerate(self._names or [""]):
            for option in (*family.sensor_options, *family.settings):
                self._table[f"{name}.{option.name}" if name else option.name] = option, index
        #: None stands for a device parameter that is neither set nor known yet.
        self.values = {
            name: self._parse(name, given.get(name, option.default)) for name, (option, _) in self._table.items()
        }
        for name, (option, _) in self._table.items():
            value = "" if self.values[name] is None and option.kind is str else self.values[name]
            options.declare(node, name, option, value, read_only=option is SENSORS)

    def __contains__(self, name: str) -> bool:
        return name in self._table

    def config(self, driver: Driver[Any, Any] | None = None, change: Change | None = None) -> BusConfig:
        """Of the parameters that mirror a device, it takes only those that the user set. A driver knows which."""
        values = {name: value for name, value in self.values.items() if value is not None}
        if driver:
            values = {name: value for name, value in values.items() if not _mirrors(self._table[name][0])}
        config = self._family.configure(values | (change.values if change else {}), self._names)
        for index, running in enumerate(driver.sensors if driver else []):
            sensor = config.sensors[index]
            sensor.settings = running.settings.wanted | sensor.settings
            if not (change and index in change.pins):
                sensor.options[SERIAL_NUMBER.name] = running.options[SERIAL_NUMBER.name]
        return config

    def parse(self, parameters: list[Any]) -> Change:
        """An option that keeps its value is left out, so that a dump can be loaded back in any state."""
        change = Change()
        for parameter in parameters:
            name, (option, index) = parameter.name, self._table[parameter.name]
            value = self._parse(name, options.plain(parameter))
            if value is None or (value == self.values[name] and not _mirrors(option)):
                continue
            if option is SENSORS:
                raise InvalidValueError("sensors is read at start only: change it in the file, and restart the node")
            change.values[name] = value
            if not option.live:
                change.fixed.append(name)
            if index is None:
                change.bus[option.name] = value
            elif option is SERIAL_NUMBER:
                change.pins[index] = value
            elif isinstance(option, Setting):
                change.settings.setdefault(index, {})[option.name] = value
            else:
                change.sensor_options.setdefault(index, {})[option.name] = value
        return change

    def store(self, values: Values) -> None:
        """Show values that have already taken effect."""
        if values:
            self.values |= values
            parameters = [options.to_parameter(name, self._table[name][0], value) for name, value in values.items()]
            Node.set_parameters_atomically(self._node, parameters)

    def mirror(self, driver: Driver[Any, Any]) -> None:
        """Follow what the devices hold, and what a service has changed."""
        for name, value in list(self._differences(driver)):
            self.store({name: value})  # One by one: a device can hold a value outside the documented range.

    def present_limits(self, name: str, driver: Driver[Any, Any]) -> tuple[float, float] | None:
        """Where the connected devices take less than the option allows. The limits include the present value."""
        option, index = self._table[name]
        limits = None
        if index is not None and driver.sensors[index].attached:
            limits = driver.sensors[index].device.narrowed_limits().get(option.name)
        elif option.name == "rate_hz" and option.limits and driver.connected:
            low, high = option.limits
            limits = low, min(high, max(low * 2, float(f"{driver.reachable_rate():.4g}")))
        if limits is None or (value := self.values[name]) is None:
            return limits
        return min(limits[0], value), max(limits[1], value)

    def _differences(self, driver: Driver[Any, Any]) -> Iterator[tuple[str, Any]]:
        for name, (option, index) in self._table.items():
            value = driver.options.get(option.name) if index is None else _present(driver.sensors[index], option)
            shown = self.values[name]
            same = option.same(value, shown) if isinstance(option, Setting) else value == shown
            if value is not None and not same and name not in driver.simulated_options:
                yield name, value

    def _parse(self, name: str, raw: object) -> Any:
        option, index = self._table[name]
        if options.means_unset(option, raw):
            return None
        value = option.parse(raw, name)
        if option.name == "frame_id" and index is not None and not value:
            return f"{self._names[index] if self._names else self._node.get_name()}_link"
        return value


def _mirrors(option: Option) -> bool:
    """Whether a parameter shows the device's value until the user sets it. Setting it to that value pins it."""
    return isinstance(option, Setting) or option is SERIAL_NUMBER


def _present(sensor: Sensor[Any], option: Option) -> Any:
    """A replacement that the user has not accepted does not show, so that a dump cannot accept it by mistake."""
    if isinstance(option, Setting):
        return sensor.settings.held.get(option.name) if sensor.attached else None
    if option is SERIAL_NUMBER:
        return sensor.options[option.name] or sensor.unit.expected
    return sensor.options[option.name]
