import math
import time
from argparse import ArgumentParser, Namespace

from ...bus.health import sensor_health
from ...bus.loop import BusLoop
from ...core.steady import SteadyHealth
from ...families.family import Family
from ..connection import driver_for, uninterrupted
from ..display import REFRESH, Display
from ..verb import DURATION, Verb, add_connection, add_options, value_of


def _add_arguments(parser: ArgumentParser, family: Family) -> None:
    add_options(parser, [DURATION])
    add_connection(parser, family, readings=True)


def _run(arguments: Namespace) -> None:
    family, duration = arguments.family, value_of(arguments, DURATION) or math.inf
    with driver_for(arguments) as driver:
        display = Display(f"{family.title}: {'simulated' if driver.options['simulate'] else driver.link.name}")
        names = {sensor: sensor.name or family.name for sensor in driver.sensors}
        for name in names.values():
            display.add(name, "Sensors")
        driver.on_reading = lambda sensor, r: display.note_reading(names[sensor], r.angles_deg, r.valid)
        steady = {sensor: SteadyHealth() for sensor in driver.sensors}
        loop = BusLoop(driver)
        try:
            loop.start()
            loop.call(driver.activate)
            end_at = time.monotonic() + duration
            with display.showing() as refresh:
                while time.monotonic() < end_at:
                    time.sleep(REFRESH)
                    for sensor, name in names.items():
                        health = steady[sensor].follow(sensor_health(driver, sensor), time.monotonic())
                        display.note_health(name, health.level, health.message)
                    refresh()
        finally:
            with uninterrupted():
                loop.stop()


VERB = Verb(
    "watch",
    "Show a live level, history, rate and status.",
    lambda family: f"{family.example} --duration 60",
    _run,
    _add_arguments,
    only_looks=True,
)
