"""A sensor node's parameters: which there are, what they hold, and what a change to them asks for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from ...bus.driver import Driver
from ...bus.sensor import BusConfig
from ...core.errors import InvalidValueError
from ...core.options import Option, Setting, Values
from ...families.family import Family
from ..shared import options

AUTOSTART = Option("autostart", bool, "Go to active by itself, retrying while the link is missing.", True, live=True)
SENSORS = Option("sensors", list, "Names for several sensors on this bus; empty for one. Read at start only.", [])


@dataclass
class Change:
    """Parsed values, by parameter name, and the same sorted by what they belong to."""

    values: Values = field(default_factory=dict)
    bus: Values = field(default_factory=dict)
    #: By the sensor's index.
    sensor_options: dict[int, Values] = field(default_factory=dict)
    settings: dict[int, Values] = field(default_factory=dict)
    #: Those that cannot change while the link is open.
    fixed: list[str] = field(default_factory=list)


class Parameters:
    def __init__(self, node: Any, family: Family) -> None:
        self._node, self._family = node, family
        given = options.overrides(node)
        self._names: list[str] = SENSORS.parse(given.get("sensors", []))
        self._table: dict[str, tuple[Option, int | None]] = {
            option.name: (option, None) for option in (AUTOSTART, SENSORS, *family.bus_options)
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
            options.declare(node, name, option, value)

    def __contains__(self, name: str) -> bool:
        return name in self._table

    def config(self, driver: Driver[Any, Any] | None = None, change: Change | None = None) -> BusConfig:
        """Of the device parameters, it takes only those that the user set: a driver knows which they are."""
        values = {name: value for name, value in self.values.items() if value is not None}
        if driver:
            values = {name: value for name, value in values.items() if not isinstance(self._table[name][0], Setting)}
        config = self._family.configure(values | (change.values if change else {}), self._names)
        for sensor, running in zip(config.sensors, driver.sensors if driver else [], strict=False):
            sensor.settings = running.settings_to_pass_on() | sensor.settings
        return config

    def parse(self, parameters: list[Any]) -> Change:
        """An option that keeps its value is left out, so that a dump can be loaded back in any state."""
        change = Change()
        for parameter in parameters:
            name, (option, index) = parameter.name, self._table[parameter.name]
            value = self._parse(name, options.plain(parameter))
            if value is None or (value == self.values[name] and not isinstance(option, Setting)):
                continue
            if option is SENSORS:
                raise InvalidValueError("sensors is read at start only: change it in the file, and restart the node")
            change.values[name] = value
            change.fixed += [] if option.live else [name]
            scope = change.settings if isinstance(option, Setting) else change.sensor_options
            (change.bus if index is None else scope.setdefault(index, {}))[option.name] = value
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

    def _differences(self, driver: Driver[Any, Any]) -> Iterator[tuple[str, Any]]:
        for name, (option, index) in self._table.items():
            if index is None:
                held = driver.options
            elif isinstance(option, Setting):
                held = driver.sensors[index].actual if driver.sensors[index].attached else {}
            else:
                held = driver.sensors[index].options
            value, shown = held.get(option.name), self.values[name]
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
