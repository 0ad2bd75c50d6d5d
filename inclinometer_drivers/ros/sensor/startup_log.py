"""The one line in the log for a healthy sensor: what was found, where, and how often it is read."""

from typing import Any

from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...core.text import printable
from ...families.family import Family


class StartupLog:
    """A sensor is logged again only for another unit, place or `rate_hz`, so a reconnect adds no line."""

    def __init__(self, logger: Any, family: Family) -> None:
        self._logger = logger
        self._addressing = [option for option in family.sensor_options if option.name in family.addressing]
        self._logged: dict[str, tuple[str, float]] = {}

    def update(self, driver: Driver[Any, Any]) -> None:
        for sensor in driver.sensors:
            if sensor.state_machine.delivering and sensor.reading:
                found, wanted = self._found(driver, sensor), driver.options["rate_hz"]
                if self._logged.get(sensor.name) != (found, wanted):
                    self._logged[sensor.name] = found, wanted
                    rate = min(driver.expected_rate(sensor), driver.reachable_rate())
                    self._logger.info(printable(f"{found}; reading it at {rate:.4g} Hz"))

    def _found(self, driver: Driver[Any, Any], sensor: Sensor[Any]) -> str:
        link = "a simulated link" if driver.options["simulate"] else driver.link.name
        details = driver.details(sensor)  # An option may leave the address to the driver.
        place = [link, *(f"{o.name} {details.get(o.name) or o.show(sensor.options[o.name])}" for o in self._addressing)]
        return f"{sensor.name or 'sensor'}: found {sensor.identity} on {', '.join(place)}"
