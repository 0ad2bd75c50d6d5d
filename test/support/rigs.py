"""A simulated bus of any family, and the few facts in which the shared suites differ."""

import functools
import itertools
import math
import time
from concurrent.futures import Future

import pytest

from inclinometer_drivers import families
from inclinometer_drivers.bus.changes import change_settings, pinning
from inclinometer_drivers.bus.health import link_health, sensor_health
from inclinometer_drivers.bus.loop import BusLoop
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.links.link import Waker
from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.ports import NetworkPort, PtyPort
from test.support.facts import facts_of
from test.support.waiting import wait_until


def each_family_that(holds):
    return pytest.mark.parametrize("family", [name for name in families.NAMES if holds(facts_of(name))])


each_family = pytest.mark.parametrize("family", families.NAMES)
each_serial_family = each_family_that(lambda facts: facts.serial)
each_family_that_shares_a_line = each_family_that(lambda facts: facts.shares_its_line)
each_family_with_settings = each_family_that(lambda facts: facts.example)
each_quirk = pytest.mark.parametrize(
    ("family", "quirk"), [(name, quirk) for name in families.NAMES for quirk in ("", *families.load(name).quirks)]
)

ANGLE = 36.0
#: One step of the coarsest family.
STEP = 0.04


EXAMPLES = {family: facts_of(family).example for family in families.NAMES}


def option_of(family, name):
    family = families.load(family)
    return next((option for option in (*family.bus_options, *family.sensor_options) if option.name == name), None)


def modes_of(family):
    """The options of each way in which a family can be read, by a name for it."""
    mode = option_of(family, "mode")
    modes = {name: {"mode": name} for name in mode.choices} if mode else {"default": {}}
    if "listen" in modes and option_of(family, "resolution_deg"):  # It cannot ask.
        modes["listen"]["resolution_deg"] = 0.01
    if option_of(family, "listen_only"):
        modes["listen"] = {"listen_only": True}
    return modes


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
        if clock and isinstance(getattr(self.simulator, "port", None), NetworkPort):  # The clock serves only ptys.
            self.simulator.port.release()
            self.simulator.port = PtyPort()
        self.options = options | self.simulator.options
        self.simulator.add_quirks(quirks)
        if clock:
            clock.run(stack, self.simulator)
        else:
            stack.enter_context(self.simulator)

    def make_driver(self, **options):
        return self.family.driver.create(self.family.configure(self.options | options, self.options.get("sensors")))

    def run(self, **options):
        return self.run_driver(self.make_driver(**options))

    def run_driver(self, driver, *, active=True):
        running = Running(self._stack, driver, self.family, self._clock, active=active)
        if self._clock:
            self.wire(running.loop, driver)
        return running

    def wire(self, loop, driver):
        """Carry what a pty cannot: a break, and the numbers of an input topic."""
        if isinstance(driver.link, SerialLink):
            driver.link.set_break = functools.partial(self._carry_break, driver.link)
        loop.input_value = lambda at: facts_of(self.family.name).input_value(self.units[0], at)

    def _carry_break(self, link, held):
        SerialLink.set_break(link, held)
        self.simulator.port.in_break = held


class InlineLoop(BusLoop):
    """The bus loop on the test's own thread, for a test that owns the clock. It runs only within `run_for`."""

    #: Gives the number for the driver's input topic, if it has one, at a time on the system clock.
    input_value = None
    _input_at = -math.inf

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
        inputs = self._driver.inputs() if self.input_value else []
        self._driver.longest_wait = min([seconds, *(source.period for source in inputs)])
        while (now := time.monotonic()) < until:
            for source in inputs:
                if now >= self._input_at + source.period:
                    self._input_at = now
                    source.take(self.input_value(time.time()), time.time_ns())
            self._turn()


class Running:
    """An active driver on its own thread, as in a node. With a clock, it runs while the test waits for it."""

    def __init__(self, stack, driver, family=None, clock=None, *, active=True):
        self.driver, self.sensors, self.sensor, self.family = driver, driver.sensors, driver.sensors[0], family
        self.readings = {sensor: [] for sensor in driver.sensors}
        driver.on_reading = lambda sensor, reading: self.readings[sensor].append(reading)
        self.bugs = []
        self.loop = (InlineLoop if clock else BusLoop)(driver, self.bugs.append)
        self._pause = self.loop.run_for if clock else time.sleep
        stack.callback(self.stop)
        self.loop.start()
        if active:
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
