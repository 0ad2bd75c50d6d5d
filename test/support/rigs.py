"""A simulated bus of any family, and the few facts in which the shared suites differ."""

import itertools
import time
from concurrent.futures import Future

import pytest

from inclinometer_drivers import families
from inclinometer_drivers.bus.changes import change_settings, pinning
from inclinometer_drivers.bus.health import link_health, sensor_health
from inclinometer_drivers.bus.loop import BusLoop
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.links.link import Waker
from inclinometer_drivers.simulation.motion import still
from test.support.facts import facts_of
from test.support.waiting import wait_until


def each_family_that(holds):
    return pytest.mark.parametrize("family", [name for name in families.NAMES if holds(facts_of(name))])


each_family = pytest.mark.parametrize("family", families.NAMES)
each_serial_family = each_family_that(lambda facts: facts.serial)
each_family_with_settings = each_family_that(lambda facts: facts.example)
each_quirk = pytest.mark.parametrize(
    ("family", "quirk"), [(name, quirk) for name in families.NAMES for quirk in ("", *families.load(name).quirks)]
)

ANGLE = 36.0
#: One step of the coarsest family.
STEP = 0.04


EXAMPLES = {family: facts_of(family).example for family in families.NAMES}


def several(family, names):
    """Options for sensors that are each a unit of their own."""
    options = {"sensors": list(names)}
    for number, name in enumerate(names, 1):
        place = facts_of(family).place(number)
        options |= {f"{name}.{key}": value for key, value in place.items()}
    return options


class Rig:
    """Unit n stands still at (n + 1) × ANGLE. Each sensor has its family's `rig_options`."""

    def __init__(self, stack, family, *, clock=None, quirks=(), **options):
        self.family, self._stack, self._clock = families.load(family), stack, clock
        names = options.get("sensors")
        prefixes = [f"{name}." for name in names] if names else [""]
        defaults = {prefix + key: value for prefix in prefixes for key, value in facts_of(family).rig_options}
        self.simulator = self.family.simulator(self.family.configure(defaults | options, names), "")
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
        return Running(self._stack, self.make_driver(**options), self.family, self._clock)


class InlineLoop(BusLoop):
    """The bus loop on the test's own thread, for a test that owns the clock. It runs only within `run_for`."""

    def start(self):
        self._driver.open()
        self._waker = Waker()
        for sensor in self._driver.sensors:
            self._first_try(sensor)

    def stop(self):
        if not self._stopping:
            self._stopping = True
            self._driver.close()
            self._waker.close()

    def call(self, job):
        future = Future()
        self._run_job(job, future)
        return future.result()

    def run_for(self, seconds):
        until = time.monotonic() + seconds
        self._driver.longest_wait = seconds
        while time.monotonic() < until:
            self._turn()


class Running:
    """An active driver on its own thread, as in a node. With a clock, it runs while the test waits for it."""

    def __init__(self, stack, driver, family=None, clock=None):
        self.driver, self.sensors, self.sensor, self.family = driver, driver.sensors, driver.sensors[0], family
        self.readings = {sensor: [] for sensor in driver.sensors}
        driver.on_reading = lambda sensor, reading: self.readings[sensor].append(reading)
        self.bugs = []
        self.loop = (InlineLoop if clock else BusLoop)(driver, self.bugs.append)
        self._pause = self.loop.run_for if clock else time.sleep
        stack.callback(self.stop)
        self.loop.start()
        self.loop.call(driver.activate)

    def stop(self):
        self.loop.stop()
        self.loop.join()
        assert not self.bugs

    def wait(self, condition, index=0, timeout=20.0):
        return wait_until(condition, timeout, self._pause, lambda: self.health(index).message)

    def do(self, name, *arguments, index=0):
        action = self.family.action(name)
        sensor = [] if action.per_bus else [self.sensors[index]]
        return self.loop.call(lambda: action.run(self.driver, *sensor, *arguments))

    def change(self, **values):
        self.loop.call(lambda: change_settings(self.driver, {self.sensor: values}))

    def pin(self, serial_number):
        def set_it():
            with pinning(self.driver, {self.sensor: str(serial_number)}):
                pass

        self.loop.call(set_it)

    def next(self, count=1, index=0):
        """Readings that come from now on."""
        readings = self.readings[self.sensors[index]]
        start = self.loop.call(lambda: len(readings))
        self.wait(lambda: len(readings) >= start + count, index)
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

        return self.wait(matching, index)


def increasing(readings):
    return all(one.stamp_ns < other.stamp_ns for one, other in itertools.pairwise(readings))
