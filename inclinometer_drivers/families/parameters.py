"""A sensor node's parameters and the driver that they describe, without ROS."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..bus import changes
from ..bus.config import BusConfig
from ..bus.driver import Driver
from ..bus.sensor import Sensor
from ..bus.state import State
from ..core.errors import InvalidValueError
from ..core.options import Option, Setting, Values
from .family import SERIAL_NUMBER, Family

SENSORS = Option("sensors", list, "Names for several sensors on this bus; empty for one. Read at start only.", [])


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
    """`node_options` are those that no driver sees. Close it to stop the simulator, if there is one."""

    def __init__(
        self, family: Family, given: Mapping[str, Any], node_name: str, node_options: Sequence[Option] = (SENSORS,)
    ) -> None:
        self._family, self._node_name = family, node_name
        self.names: list[str] = SENSORS.parse(given.get("sensors", []))
        #: Each parameter's option, and its sensor's index.
        self.table: dict[str, tuple[Option, int | None]] = {
            option.name: (option, None) for option in (*node_options, *family.bus_options)
        }
        for index, name in enumerate(self.names or [""]):
            for option in (*family.sensor_options, *family.settings):
                self.table[f"{name}.{option.name}" if name else option.name] = option, index
        #: None stands for a device parameter that is neither set nor known yet.
        self.values = {name: self._parse(name, given.get(name, o.default)) for name, (o, _) in self.table.items()}
        self._driver_life = contextlib.ExitStack()
        known = {name: value for name, value in self.values.items() if value is not None}
        self._use_driver(family.configure(known, self.names))

    def close(self) -> None:
        self._driver_life.close()

    def parse(self, given: Mapping[str, Any]) -> Change:
        """An option that keeps its value is left out, so that a dump can be loaded back in any state."""
        change = Change()
        for name, raw in given.items():
            (option, index), value = self.table[name], self._parse(name, raw)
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

    def apply(self, change: Change, on_bus: Callable[[Callable[[], None]], None] | None) -> None:
        """Make all of a change, or raise and make none of it.

        `on_bus` runs a job on the bus thread. It is None while the link is closed, and only then may the change have
        `fixed` options, which replace `driver`.
        """
        if on_bus:
            on_bus(lambda: self._apply(change, is_open=True))
        else:
            self._prepare_closed(change)
            self._apply(change, is_open=False)
        self.values |= change.values

    def mirror(self) -> None:
        """Let `values` follow what the devices hold, and what a service has changed."""
        driver = self.driver
        for name, (option, index) in self.table.items():
            value = driver.options.get(option.name) if index is None else _present(driver.sensors[index], option)
            is_same = isinstance(option, Setting) and option.same(value, self.values[name])
            if value is not None and not is_same and name not in driver.simulated_options:
                self.values[name] = value

    def present_limits(self, name: str) -> tuple[float, float] | None:
        """Where the connected devices take less than the option allows. The limits include the present value."""
        (option, index), driver, limits = self.table[name], self.driver, None
        if index is not None and driver.sensors[index].attached:
            limits = driver.sensors[index].device.narrowed_limits().get(option.name)
        elif option.name == "rate_hz" and option.limits and driver.connected:
            low, high = option.limits
            limits = low, min(high, max(low * 2, float(f"{driver.reachable_rate():.4g}")))
        if limits is None or (value := self.values[name]) is None:
            return limits
        return min(limits[0], value), max(limits[1], value)

    def _apply(self, change: Change, *, is_open: bool) -> None:
        sensors = self.driver.sensors
        settings = {sensors[index]: values for index, values in change.settings.items()}
        pins = {sensors[index]: pin for index, pin in change.pins.items()}
        with changes.pinning(self.driver, pins):
            if not is_open:
                for sensor, values in settings.items():
                    changes.want_settings(sensor, values)
            elif settings:
                changes.change_settings(self.driver, settings)
        for index, values in change.sensor_options.items():
            changes.change_options(sensors[index], values)
        if "rate_hz" in change.bus:
            self.driver.set_rate(change.bus["rate_hz"])

    def _prepare_closed(self, change: Change) -> None:
        """Refuse values that do not go together, and make the driver that fixed options call for."""
        earlier, create = self.driver, self._family.driver.create
        options = {name: v for name, v in (self.values | change.values).items() if not _mirrors(self.table[name][0])}
        config = self._family.configure(options, self.names)
        for index, (sensor, running) in enumerate(zip(config.sensors, earlier.sensors, strict=True)):
            sensor.options[SERIAL_NUMBER.name] = change.pins.get(index, running.options[SERIAL_NUMBER.name])
        # In another mode a setting can mean something else, so neither its value nor its mirror goes along.
        same_mode = create(config).sensors[0].is_like(earlier.sensors[0])
        mirrors = [] if same_mode else [name for name, (o, _) in self.table.items() if isinstance(o, Setting)]
        for name in mirrors:
            if name in change.values and change.values[name] == self.values[name]:
                option, owner = self.table[name]
                del change.values[name], change.settings[owner or 0][option.name]
        kept = [sensor.settings.wanted if same_mode else {} for sensor in earlier.sensors]
        create(_with_settings(config, [each | change.settings.get(index, {}) for index, each in enumerate(kept)]))
        if change.fixed:
            self._use_driver(_with_settings(config, kept))
            self.driver.take_over(earlier)
            self.values |= dict.fromkeys(mirrors)

    def _use_driver(self, config: BusConfig) -> None:
        with contextlib.ExitStack() as life:
            self.driver: Driver[Any, Any] = life.enter_context(self._family.make_driver(config))
            self._driver_life.close()
            self._driver_life = life.pop_all()

    def _parse(self, name: str, raw: object) -> Any:
        option, index = self.table[name]
        if option.means_unset(raw):
            return None
        value = option.parse(raw, name)
        if option.name == "frame_id" and index is not None and not value:
            return f"{self.names[index] if self.names else self._node_name}_link"
        return value


def _with_settings(config: BusConfig, settings: list[Values]) -> BusConfig:
    pairs = zip(config.sensors, settings, strict=True)
    return BusConfig(config.options, [replace(sensor, settings=values) for sensor, values in pairs])


def _mirrors(option: Option) -> bool:
    """Whether a parameter shows the device's value until the user sets it. Setting it to that value pins it."""
    return isinstance(option, Setting) or option is SERIAL_NUMBER


def _present(sensor: Sensor[Any], option: Option) -> Any:
    """A replacement that the user has not accepted does not show, so that a dump cannot accept it by mistake."""
    if option is SERIAL_NUMBER:
        return sensor.options[option.name] or sensor.unit.expected
    if not isinstance(option, Setting):
        return sensor.options[option.name]
    if sensor.state is State.CLOSED:
        return sensor.settings.goal.get(option.name)
    return sensor.settings.held.get(option.name) if sensor.attached else None
