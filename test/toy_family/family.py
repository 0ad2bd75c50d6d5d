import time

from inclinometer_drivers import Identity, Reading
from inclinometer_drivers.bus.actions import Action, Argument
from inclinometer_drivers.bus.changes import changing
from inclinometer_drivers.bus.polling import PollingDriver
from inclinometer_drivers.core.kept_zero import KeptZeroDevice
from inclinometer_drivers.core.options import Option
from inclinometer_drivers.families.actions import ZERO_ACTIONS
from inclinometer_drivers.families.family import SIMULATE, Family, rate_option, sensor_options
from inclinometer_drivers.links.link import Link


class Air(Link):
    def open(self):
        pass

    def close(self):
        pass

    def idle(self, timeout, waker):
        waker.wait(timeout)


class Toy(KeptZeroDevice):
    angle = 7.0

    def identify(self):
        return Identity("toy", "1")

    def read(self):
        return Reading(time.time_ns(), (self.angle,))


class ToyDriver(PollingDriver):
    def __init__(self, config):
        super().__init__(config, Air("air"), [Toy() for _ in config.sensors])

    def read(self, group):
        self.deliver(group[0], group[0].device.read())


def nudge(driver, sensor, address):
    with changing(driver, sensor):
        sensor.device.angle += address
    return f"nudged to {sensor.device.angle:g}"


NUDGE = Action(
    "nudge",
    "Push the toy.",
    nudge,
    "inclinometer_drivers/SetAddress",
    (Argument(Option("address", int, "How far.", limits=(0, 90)), "DEGREES"),),
)

FAMILY = Family(
    name="toy",
    title="A toy",
    bus_options=(rate_option(20.0), SIMULATE),
    sensor_options=sensor_options(),
    device=Toy,
    addressing=(),
    driver=ToyDriver,
    actions=(*ZERO_ACTIONS, NUDGE),
    simulator=None,
    scan=None,
    scan_advice="",
    example="",
)
