"""A simulated bus of any family, and the few facts in which the shared suites differ."""

import itertools
from typing import NamedTuple

import pytest

from inclinometer_drivers import families
from inclinometer_drivers.bus.health import link_health, sensor_health
from inclinometer_drivers.bus.loop import BusLoop
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.isu.layout import AUTO_SHUTOFF
from inclinometer_drivers.simulation.motion import still
from test.support.waiting import wait_until

each_family = pytest.mark.parametrize("family", families.NAMES)
each_serial_family = pytest.mark.parametrize("family", ["mi", "isu", "ad5"])

ANGLE = 36.0
#: One step of the coarsest family.
STEP = 0.04


class Example(NamedTuple):
    """A setting, a value that is not the factory's, one that is refused, and how to see it in a unit."""

    name: str
    value: object
    bad: object
    is_set: object


EXAMPLES = {
    "gemac": Example("filter_cutoff_hz", 5.0, 30.0, lambda unit: unit.ram[0x17][0] == 5000),
    "mi": Example("damping_ms", 250, 1, lambda unit: unit.words[4] == 250),
    "isu": Example("auto_shutoff", True, 7, lambda unit: AUTO_SHUTOFF.get(unit.eeprom) == 1 and unit.sound),
    "ad5": Example("quadrature", 2, 3, lambda unit: unit.cmrs[0] == 0xB0),
}


def several(family, names):
    """Options for sensors that are each a unit of their own."""
    options = {"sensors": list(names)}
    for number, name in enumerate(names, 1):
        place = (
            {"request_id": 0x300 + 2 * number, "reply_id": 0x301 + 2 * number}
            if family == "gemac"
            else {"address": number}
        )
        options |= {f"{name}.{key}": value for key, value in place.items()}
    return options


class Rig:
    """Unit n stands still at (n + 1) × ANGLE. A GEMAC has one axis, unless `axes` is given."""

    def __init__(self, stack, family, *, clock=None, quirks=(), **options):
        self.family, self._stack, self._clock = families.load(family), stack, clock
        names = options.get("sensors")
        one_axis = {f"{name}.axes" if name else "axes": 1 for name in names or [""]}
        self.simulator = self.family.simulator(self.family.configure(one_axis | options, names), "")
        self.units, self.unit, self.faults = self.simulator.units, self.simulator.units[0], self.simulator.faults
        for number, unit in enumerate(self.units, 1):
            unit.motion = still(number * ANGLE)
        self.options = options | self.simulator.options
        self.simulator.add_quirks(quirks)
        if clock:
            clock.run(stack, self.simulator)
        else:
            stack.enter_context(self.simulator)

    def make_driver(self, **options):
        return self.family.driver.create(self.family.configure(self.options | options, self.options.get("sensors")))

    def run(self, **options):
        return Running(self._stack, self.make_driver(**options))


class Running:
    """An active driver on its own thread, as in a node."""

    def __init__(self, stack, driver):
        self.driver, self.sensors, self.sensor = driver, driver.sensors, driver.sensors[0]
        self.readings = {sensor: [] for sensor in driver.sensors}
        driver.on_reading = lambda sensor, reading: self.readings[sensor].append(reading)
        self.bugs = []
        self.loop = BusLoop(driver, self.bugs.append)
        stack.callback(self.stop)
        self.loop.start()
        self.loop.call(driver.activate)

    def stop(self):
        self.loop.stop()
        self.loop.join()
        assert not self.bugs

    def do(self, action, *arguments, index=0):
        sensor = [] if action == "set_baud" else [self.sensors[index]]
        return self.loop.call(lambda: getattr(self.driver, action)(*sensor, *arguments))

    def change(self, **values):
        self.loop.call(lambda: self.driver.change_settings({self.sensor: values}))

    def next(self, count=1, index=0):
        """Readings that come from now on."""
        readings = self.readings[self.sensors[index]]
        start = self.loop.call(lambda: len(readings))
        wait_until(lambda: len(readings) >= start + count, explain=lambda: self.health(index).message)
        return readings[start : start + count]

    def angle(self, index=0):
        (reading,) = self.next(index=index)
        assert reading.valid
        return pytest.approx(reading.angles_deg[0], abs=STEP)

    def valid_angles(self, index=0):
        return {round(r.angles_deg[0]) for r in self.readings[self.sensors[index]] if r.valid}

    def health(self, index=0):
        return link_health(self.driver) if index is None else sensor_health(self.driver, self.sensors[index])

    def wait_for(self, level: Level, text="", index=0):
        """`index` None is the link."""

        def matching():
            health = self.health(index)
            return health.level == level and text in health.message and health

        return wait_until(matching, explain=lambda: self.health(index).message)


def increasing(readings):
    return all(one.stamp_ns < other.stamp_ns for one, other in itertools.pairwise(readings))
