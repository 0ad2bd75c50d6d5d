"""The smallest whole family, to copy. A real one has a file for each of these parts."""

import contextlib
import struct
import time

from inclinometer_drivers import CommunicationError, Identity, Reading
from inclinometer_drivers.bus.actions import Action, Argument
from inclinometer_drivers.bus.changes import changing
from inclinometer_drivers.bus.polling import PollingDriver
from inclinometer_drivers.core.kept_zero import KeptZeroDevice
from inclinometer_drivers.core.options import Option
from inclinometer_drivers.families.actions import ZERO_ACTIONS
from inclinometer_drivers.families.family import SIMULATE, Family, Found, motion_of, rate_option, sensor_options
from inclinometer_drivers.links.options import SERIAL_OPTIONS, link_extras, serial_link
from inclinometer_drivers.links.serial import Line
from inclinometer_drivers.simulation.ports import PtyPort
from inclinometer_drivers.simulation.serial import Answer, SerialSimulator, SerialUnit

# protocol.py: a request is a command and its argument. A reply is a number and a checksum.

LINE = Line(9600)
SERIAL_NUMBER, ANGLE, NUDGE = b"SAN"
REPLY_LENGTH, REPLY_TIME = 5, 0.02


def encode_reply(number):
    data = struct.pack(">i", number)
    return data + bytes([~sum(data) & 0xFF])


def find_reply(received):
    """Where the reply starts and what it says, or None while it has not come."""
    for start in range(len(received) - REPLY_LENGTH + 1):
        (number,) = struct.unpack_from(">i", received, start)
        if received.startswith(encode_reply(number), start):
            return start, number
    return None


# device.py


class Toy(KeptZeroDevice):
    def __init__(self, link):
        super().__init__()
        self.link = link

    def identify(self):
        return Identity("toy", str(self.ask(SERIAL_NUMBER)))

    def measure(self):
        millidegrees = self.ask(ANGLE)
        return Reading(self.link.stamp_ns, (millidegrees / 1000,))

    def ask(self, command, argument=0):
        return self.link.exchange(bytes([command, argument]), find_reply, REPLY_TIME)


# driver.py


class ToyDriver(PollingDriver):
    def __init__(self, config):
        config.require_one_sensor("a toy has a port to itself")
        link = serial_link(config.options, LINE)
        super().__init__(config, link, [Toy(link)])

    def read(self, group):
        device = group[0].device
        self.deliver(group[0], device.counts.attempt(device.measure, 1))

    def checks(self, sensor):
        yield sensor.device.identify() == sensor.identity


# actions.py: the argument is named as the field of the service is.


def nudge(driver, sensor, address):
    with changing(driver, sensor):
        millidegrees = sensor.device.ask(NUDGE, address)
    return f"nudged to {millidegrees / 1000:g}"


DEGREES = Argument(Option("address", int, "How far.", limits=(0, 90)), "DEGREES")
ACTIONS = (*ZERO_ACTIONS, Action("nudge", "Push the toy.", nudge, "inclinometer_drivers/SetAddress", (DEGREES,), "5"))


# simulator.py


class ToyUnit(SerialUnit):
    line = LINE
    nudged = 0

    def boot(self):
        self.nudged = 0

    def hear(self, data, now):
        if len(data) != 2 or data[0] not in (SERIAL_NUMBER, ANGLE, NUDGE):
            return None
        self.nudged += data[1] if data[0] == NUDGE else 0
        angle = self.senses.angle(time.time()) + self.nudged
        return Answer(encode_reply(1 if data[0] == SERIAL_NUMBER else round(1000 * angle)))


def simulator(config, path):
    return SerialSimulator([ToyUnit(motion_of(config.sensors[0]))], PtyPort(path or ""))


# scan.py


def scan(search):
    with serial_link(search.options, LINE) as link, contextlib.suppress(CommunicationError):
        yield Found(Toy(link).identify(), {"port": link.name} | link_extras(search.options), {})


# family.py

FAMILY = Family(
    name="toy",
    title="A toy",
    bus_options=(rate_option(20.0), SIMULATE, *SERIAL_OPTIONS),
    sensor_options=sensor_options(),
    device=Toy,
    addressing=(),
    driver=ToyDriver,
    actions=ACTIONS,
    simulator=simulator,
    scan=scan,
    scan_advice="check its battery",
    example="--port /dev/ttyUSB0",
)
