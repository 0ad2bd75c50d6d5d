"""Times what the tests only wait for: readings after a replug, rates beside a dead sensor, and the exit."""

import contextlib
import signal
import time
from typing import Any

import rclpy

from inclinometer_drivers import families
from inclinometer_drivers.msg import Inclination

from . import rig

_REPLUGS, _WINDOW = 5, 6.0
_OPTIONS: dict[str, dict[str, Any]] = {"mi": {"rate_hz": 10}, "ad5": {"baud": 115200}}


def measure(name: str) -> None:
    family, options = families.load(name), rig.several(name, 3) | _OPTIONS.get(name, {})
    with contextlib.ExitStack() as stack:
        simulator = stack.enter_context(family.simulator(family.configure(options, options["sensors"]), ""))
        observer, heard = stack.enter_context(rig.Observer()), []
        for sensor in options["sensors"]:
            topic = f"{name}/{sensor}/inclination"
            observer.node.create_subscription(Inclination, topic, lambda m, s=sensor: m.valid and heard.append(s), 200)
        process = stack.enter_context(rig.node(name, options | simulator.options))

        def until_all_are_heard() -> float:
            started = time.monotonic()
            heard.clear()
            observer.wait(lambda: len(set(heard)) == 3)
            return time.monotonic() - started

        def count_of_first() -> int:
            heard.clear()
            observer.listen(_WINDOW)
            return heard.count("s0")

        until_all_are_heard()
        waits = []
        for number in range(_REPLUGS):
            simulator.unplug()
            observer.listen(1 + number / 10)
            simulator.plug()
            waits.append(until_all_are_heard())
        whole = count_of_first()
        simulator.call(simulator.units[1].power_off)
        share = count_of_first() / whole
        started = time.monotonic()
        process.send_signal(signal.SIGINT)
        status = process.wait()
        print(
            f"{name}: readings {min(waits):.1f} to {max(waits):.1f} s after a replug; {share:.0%} of the rate beside "
            f"a dead sensor; exit {status} {time.monotonic() - started:.1f} s after SIGINT"
        )


if __name__ == "__main__":
    rig.isolate()
    rclpy.init(args=[])
    for each in families.NAMES:
        measure(each)
    rclpy.shutdown()
